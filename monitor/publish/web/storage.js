// Text that the browser remembers. One that is set to refuse storage keeps it until the page is loaded again.

/** `area` is "sessionStorage", for this tab, or "localStorage". Read and assign the result's `value`. */
export function remembered(key, area) {
  let text = attempt(() => window[area].getItem(key)) ?? "";
  return {
    get value() {
      return text;
    },
    set value(given) {
      text = given.trim();
      attempt(() => (text ? window[area].setItem(key, text) : window[area].removeItem(key)));
    },
  };
}

function attempt(use) {
  try {
    return use();
  } catch {
    return null;
  }
}
