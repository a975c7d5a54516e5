// Numbers and names as a reader sees them. A name reaches the page only through `element` or
// textContent, so it can never become markup.

const find = (selector) => document.querySelector(selector);
const count = (whole) => whole.toLocaleString("en-US");
const indices = (length) => Array.from({ length }, (_, index) => index);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function button(text, action) {
  return Object.assign(element("button", "", text), { onclick: action });
}

// Both ends stay, since names often differ at the end.
function shortened(text, most) {
  const [letters, tail] = [[...text], Math.floor(most / 3)];
  if (letters.length <= most) return text;
  return `${letters.slice(0, most - tail - 1).join("")}…${letters.slice(-tail).join("")}`;
}

function number(value, digits = 3) {
  const size = Math.abs(value);
  if (Number.isNaN(value)) return "NA";
  if (size === Infinity) return value > 0 ? "inf" : "-inf";
  if (size === 0) return "0";
  if (size < 1e-4 || size >= 1e6) return value.toExponential(digits - 1).replace("+", "");
  return size >= 10 ** (digits - 1) - 0.5 ? value.toFixed(0) : value.toPrecision(digits);
}

function interval(lower, upper) {
  if (Number.isNaN(lower) || Number.isNaN(upper)) return "NA";
  if (lower === -Infinity) return upper === Infinity ? "unbounded" : `${number(upper)} or less`;
  return upper === Infinity ? `${number(lower)} or more` : `${number(lower)} to ${number(upper)}`;
}

// As in the result table, a ' keeps a spreadsheet from running text as a formula.
function csvWriter() {
  const [formula, harmless] = [new RegExp(run.formula), new RegExp(run.harmless, "i")];
  const cell = (value) => {
    if (typeof value === "number") {
      return Number.isFinite(value) ? String(Number(value.toPrecision(6))) : number(value);
    }
    const safe = formula.test(value) && !harmless.test(value) ? `'${value}` : value;
    return /[",;]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
  };
  return (cells) => `${cells.map(cell).join(",")}\r\n`;
}
