// Numbers and times, as people read them.

export const count = (value) => value.toLocaleString("en");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;

// Two decimals at most, unless the cost is so small that those would hide it.
export function cost(value) {
  if (value !== 0 && Math.abs(value) < 0.1) return value.toLocaleString("en", { maximumSignificantDigits: 2 });
  const decimals = Number.isInteger(value) ? 0 : 2;
  return value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

// In the reader's time zone, and in an order that sorts.
export const time = (ms) => new Date(ms).toLocaleString("sv");

export function age(ms) {
  const seconds = Math.max(0, Math.round(ms / 1000));
  return seconds < 120 ? `${seconds} s` : seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}
