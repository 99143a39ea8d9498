// How many cells a character takes. This must agree with the server, and xterm.js's own tables lack newer emoji.
import { eastAsianWidth } from "get-east-asian-width";

const JOINING = /[\p{Mn}\p{Me}\p{Cf}\u1160-\u11ff\ud7b0-\ud7ff]/u;
// The soft hyphen, and the signs that stand before a number.
const VISIBLE_FORMATS = /[\xad\u0600-\u0605\u06dd\u070f\u0890\u0891\u08e2\u{110bd}\u{110cd}]/u;

function wcwidth(code) {
  if (code < 0x300) return code < 0x20 || (code >= 0x7f && code < 0xa0) ? 0 : 1;
  const character = String.fromCodePoint(code);
  return JOINING.test(character) && !VISIBLE_FORMATS.test(character) ? 0 : eastAsianWidth(code);
}

/** An IUnicodeVersionProvider. A character's properties are its width times two, plus one if it joins the last. */
export const widths = {
  version: "curseskit",
  wcwidth,
  charProperties(code, preceding) {
    const width = wcwidth(code);
    const before = (preceding >> 1) & 3;
    return width === 0 && before ? (before << 1) | 1 : width << 1;
  },
};
