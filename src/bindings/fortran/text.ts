// Fortran's spelling of types and strings, and its limit on the length of a line.
import type { Scalar } from "../../ir/scalar/scalar.js";

/** Below the standard's 132 columns by enough for the ` &` of a continuation. */
const WIDTH = 110;
/** The longest run of characters that is left with no place to break it. */
const PIECE = 72;

const INT64 = "integer(c_int64_t)";

/** Fortran has no unsigned integers, so those pass as the signed ones with the same bits. */
export const FORTRAN_TYPES: Readonly<Record<Scalar, string>> = {
  bool: "logical(c_bool)",
  u8: "integer(c_int8_t)",
  i32: "integer(c_int32_t)",
  u32: "integer(c_int32_t)",
  i64: INT64,
  u64: INT64,
  index: INT64,
  f32: "real(c_float)",
  f64: "real(c_double)",
  box: "type(c_ptr)",
  pointer: "integer(c_intptr_t)",
};

const piecesOf = (text: string): string[] =>
  text.match(new RegExp(`.{1,${PIECE}}$|.{1,${PIECE - 1}} |.{${PIECE}}`, "gu")) ?? [""];

/** `text` is made of names, and so holds no quote. */
export const fortranString = (text: string): string =>
  piecesOf(text)
    .map((piece) => `"${piece}"`)
    .join(" // ");

export const commentText = (text: string): string => text.replace(/[\p{Cc}\p{Cf}\s]+/gu, " ");

/** Each ends at a place where a line may break: after a space, or in code an opening bracket, outside strings. */
const COMMENT_ITEM = new RegExp(`\\S{1,${PIECE}} *`, "gu");
const CODE_ITEM = /(?:"[^"]*"|[^ (])+[ (]?|[ (]/g;

function wrapLine(line: string): string[] {
  if (line.length <= WIDTH) return [line];
  const [, margin = "", mark = "", rest = ""] = /^( *)(! +)?(.*)$/.exec(line) ?? [];
  const lines = [margin + mark];
  for (const item of rest.match(mark ? COMMENT_ITEM : CODE_ITEM) ?? []) {
    const last = lines.pop() ?? "";
    if (last.length + item.length <= WIDTH) lines.push(last + item);
    else lines.push(last.trimEnd() + (mark ? "" : " &"), `${margin}${mark || "  "}  ${item}`);
  }
  return lines;
}

export const wrapLines = (text: string): string => text.split("\n").flatMap(wrapLine).join("\n");
