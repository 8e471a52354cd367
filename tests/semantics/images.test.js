// The images that the library encodes, decoded again here.
import { inflateSync } from "node:zlib";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { project } from "../support/cli.js";

const test = suite("images");

// Large enough for two blocks of zlib, and for many clears of a GIF's dictionary.
const [HEIGHT, WIDTH] = [130, 171];
const PIXELS = Array.from({ length: HEIGHT * WIDTH }, (_, k) => [Math.floor(k / WIDTH), k % WIDTH]).map(
  ([row, column]) => [row, column, (row * column) % 256],
);

const p = project({
  "a.dx": `import png
image = makePNG for i:(Fin ${HEIGHT}) j:(Fin ${WIDTH}). map IToW8 [ordinal i, ordinal j, ordinal i * ordinal j]
:p unsafeIO do
  writeFile "image.html" (imgToHtml image)
  writeFile "image.gif" (pngsToGif 7 [image, image])
:p pngsToGif 7 [image <> "?"]
`,
});

test.before((context) => {
  context.run = p.dex2c(["run", "a.dx"], { CFLAGS: "-O0" });
});

function crcOf(bytes) {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc;
}

test("a PNG holds exactly its pixels", () => {
  const png = Buffer.from(/src="data:image\/png;base64,(.*?)"/.exec(p.read("image.html"))[1], "base64");
  assert.is(png.toString("hex", 0, 8), "89504e470d0a1a0a");
  const chunks = {};
  for (let at = 8; at < png.length; at += png.readUInt32BE(at) + 12) {
    const end = at + 8 + png.readUInt32BE(at);
    assert.is(png.readInt32BE(end), crcOf(png.subarray(at + 4, end)));
    chunks[png.toString("latin1", at + 4, at + 8)] = png.subarray(at + 8, end);
  }
  assert.equal(Object.keys(chunks), ["IHDR", "IDAT", "IEND"]);
  assert.equal([...chunks.IHDR], [0, 0, 0, WIDTH, 0, 0, 0, HEIGHT, 8, 2, 0, 0, 0]);
  const rows = PIXELS.flatMap((pixel, k) => (k % WIDTH === 0 ? [0, ...pixel] : pixel));
  assert.ok(inflateSync(chunks.IDAT).equals(Buffer.from(rows)));
});

test("each frame of a GIF is within one step of the palette of its pixels", () => {
  const gif = p.read("image.gif", null);
  assert.equal([gif.toString("latin1", 0, 6), gif.readUInt16LE(6), gif.readUInt16LE(8)], ["GIF89a", WIDTH, HEIGHT]);
  let at = 13 + 768 + 19;
  for (const _ of [1, 2]) {
    assert.equal([gif.readUInt16LE(at + 4), gif[at + 8], gif[at + 18]], [7, 0x2c, 8]);
    const blocks = [];
    for (at += 19; gif[at] !== 0; at += gif[at] + 1) blocks.push(gif.subarray(at + 1, at + 1 + gif[at]));
    at++;
    const packed = Buffer.concat(blocks);
    const indices = [];
    for (let [bit, run, code] = [0, 0, 0]; code !== 257; bit += 9) {
      code = (packed.readUInt16LE(bit >> 3) >> (bit & 7)) & 511;
      run = code < 256 ? run + 1 : 0;
      assert.ok(code <= 257 && run <= 254, "the codes stay 9 bits wide");
      if (code < 256) indices.push(code);
    }
    assert.is(indices.length, PIXELS.length);
    assert.ok(
      indices.every((index, k) => PIXELS[k].every((value, c) => Math.abs(gif[13 + 3 * index + c] - value) < 51)),
    );
  }
  assert.is(gif.toString("latin1", at), ";");
});

test("a PNG from elsewhere is refused", ({ run }) => {
  assert.match(run.stderr, "error[runtime]: pngsToGif reads only what makePNG and imgToPng give");
});

test.run();
