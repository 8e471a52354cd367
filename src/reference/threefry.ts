// Threefry-2x32 with 20 rounds. Key and counter are each two 32-bit words, the first in the high half.
import { at } from "../support/assert.js";

const ROTATIONS = [13, 15, 26, 6, 17, 29, 16, 24];
const PARITY = 0x1bd11bda;

const wordsOf = (value: bigint): [number, number] => [
  Number(BigInt.asIntN(32, value >> 32n)),
  Number(BigInt.asIntN(32, value)),
];

export function threefry(key: bigint, counter: bigint): bigint {
  const [[k0, k1], [c0, c1]] = [wordsOf(key), wordsOf(counter)];
  const subkey = (position: number): number => at([k0, k1, k0 ^ k1 ^ PARITY], position % 3);
  let [x, y] = [(c0 + k0) | 0, (c1 + k1) | 0];
  for (let round = 1; round <= 20; round++) {
    const rotation = at(ROTATIONS, (round - 1) % 8);
    x = (x + y) | 0;
    y = ((y << rotation) | (y >>> (32 - rotation))) ^ x;
    if (round % 4 === 0) [x, y] = [(x + subkey(round / 4)) | 0, (y + subkey(round / 4 + 1) + round / 4) | 0];
  }
  return (BigInt(x) << 32n) | BigInt(y >>> 0);
}
