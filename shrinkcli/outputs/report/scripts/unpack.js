// Reads what packing.py wrote.

const POWERS = Array.from({ length: 201 }, (_, power) => Number(`1e${power}`));
const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const MISSING_LEVEL = 4095;

function decimal(code) {
  const mantissa = code >> 10;
  if ((code & 1023) === 1023) return mantissa * Infinity;
  const exponent = (code & 1023) - 400;
  const first = Math.min(Math.abs(exponent), 200);
  const second = Math.abs(exponent) - first;
  return exponent < 0
    ? mantissa / POWERS[first] / POWERS[second]
    : mantissa * POWERS[first] * POWERS[second];
}

function unpackArray({ packed, length, bytes, words }) {
  const text = atob(bytes);
  const raw = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) raw[at] = text.charCodeAt(at);
  const Type = { u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, decimal: Int32Array }[packed];
  const stored = new Type(raw.buffer);
  const values = new Array(length);
  for (let at = 0; at < length; at++) {
    const code = stored[Math.min(at, stored.length - 1)];
    values[at] = packed === "decimal" ? decimal(code) : words ? words[code] : code;
  }
  return values;
}

function unpack(data) {
  if (data === null || typeof data !== "object") return data;
  if (data.packed) return unpackArray(data);
  if (Array.isArray(data)) return typeof data[0] === "string" ? data : data.map(unpack);
  return Object.fromEntries(Object.entries(data).map(([key, value]) => [key, unpack(value)]));
}

function readData(id) {
  return unpack(JSON.parse(document.getElementById(id).textContent));
}

function matrixRow({ low, step, levels }, row) {
  const columns = levels.length / 2 / low.length;
  return Array.from({ length: columns }, (_, column) => {
    const at = 2 * (row * columns + column);
    const level = 64 * ALPHABET.indexOf(levels[at]) + ALPHABET.indexOf(levels[at + 1]);
    return level === MISSING_LEVEL ? NaN : low[row] + level * step[row];
  });
}

const run = readData("run-data");
