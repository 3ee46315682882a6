// Sorting rows by the text of their cells.

const collator = new Intl.Collator("en", { numeric: true });

function plainNumber(text) {
  return text.replace(/(\d),(?=\d{3})/g, "$1").replace(/[−–]/g, "-");
}

// Keeps the order of numbers, even of p-values that no float can hold.
function numberKey(text) {
  const [, digits, power = 0] = text.match(/^<?(-?[\d.]+)(?:e([+-]?\d+))?/) ?? [];
  if (digits === undefined) return undefined;
  return Number(digits) && Math.sign(digits) * (1e9 + Math.log10(Math.abs(digits)) + Number(power));
}

// Missing values come last either way, and ties stay in the order of strength.
function sorted(rows, keyOf, sign) {
  const compare = (a, b) => (typeof a === "number" ? a - b : collator.compare(a, b));
  return rows
    .map((row) => ({ row, key: keyOf(row) }))
    .sort(({ key: a }, { key: b }) =>
      a === undefined || b === undefined ? (a === undefined) - (b === undefined) : sign * compare(a, b))
    .map(({ row }) => row);
}
