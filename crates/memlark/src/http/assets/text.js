// Keys and values as text that shows what is really there.

const ROW_LEN = 16;

/** Control characters, and those that reorder or hide others. Tabs and line ends are left. */
const INVISIBLE = /(?![\t\n]|\r\n)[\p{Cc}\p{Cf}]/gu;

/** What may be one character beyond ASCII, in a percent-encoded key. */
const ENCODED = /%[CD].%[89AB].|%E.(?:%[89AB].){2}|%F.(?:%[89AB].){3}/g;

/** With these, two keys could look the same. The last is the blank of Braille. */
const UNPRINTABLE = /[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800]/u;

/**
 * Puts the printable characters of UTF-8 back into a percent-encoded key.
 * @param {string} key
 */
export function shownKey(key) {
  return key.replace(ENCODED, (encoded) => {
    const bytes = Uint8Array.from(encoded.split("%").slice(1), (hex) => parseInt(hex, 16));
    const char = decode(bytes, false);
    return char === undefined || UNPRINTABLE.test(char) ? encoded : char;
  });
}

/**
 * @param {Uint8Array} bytes
 * @param {boolean} isCut They are only the start of a value, and may end within a character.
 */
export function readable(bytes, isCut) {
  const text = bytes.includes(0) ? undefined : decode(bytes, isCut);
  const escape = (/** @type {string} */ char) => `\\u{${char.codePointAt(0)?.toString(16)}}`;
  return { text: text?.replace(INVISIBLE, escape) ?? hexDump(bytes), isBinary: text === undefined };
}

/**
 * @param {Uint8Array} bytes
 * @param {boolean} isCut
 */
function decode(bytes, isCut) {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes, { stream: isCut });
  } catch {
    return undefined;
  }
}

/** @param {Uint8Array} bytes */
function hexDump(bytes) {
  const rows = [];
  for (let start = 0; start < bytes.length; start += ROW_LEN) {
    const row = [...bytes.subarray(start, start + ROW_LEN)];
    const hex = row.map((byte) => byte.toString(16).padStart(2, "0")).join(" ");
    const chars = String.fromCharCode(...row).replace(/[^ -~]/g, ".");
    rows.push(`${hex.padEnd(3 * ROW_LEN)} ${chars}`);
  }
  return rows.join("\n");
}
