// The address after "#" says what is shown, so that every view has a link, in a file as on a server.

const NAMES = ["product", "release", "stage"];

export const keyOf = (release) => JSON.stringify(NAMES.map((name) => release[name]));
export const queryOf = (release) => new URLSearchParams(NAMES.map((name) => [name, release[name]]));
export const linkTo = (release) => `#${queryOf(release)}`;

const parameters = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

/** The release that the address names, or null for the fleet. */
export function namedRelease() {
  const { product, release, stage = "default" } = parameters();
  return product && release ? { product, release, stage } : null;
}

/** How the fleet is searched, filtered and sorted. */
export function fleetChoices() {
  const { search = "", show = "", verdict = "", sort = "", idle = "" } = parameters();
  return { search, show, verdict, sort, idle };
}

/** Keeps the choices in the address, without an entry in the history for each keystroke. */
export function choose(changes) {
  const chosen = Object.entries({ ...fleetChoices(), ...changes }).filter(([, value]) => value);
  history.replaceState(null, "", `#${new URLSearchParams(chosen)}`);
}
