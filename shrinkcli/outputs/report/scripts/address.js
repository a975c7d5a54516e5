// What the reader has chosen is kept after the # of the page's address. So Back and Reload restore
// the view, and it can be sent as a link. Every value is text, and "" means the default.

const VIEW_KEYS = ["contrast", "gene", "search", "call", "effect", "set", "sort", "colour", "components"];

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(VIEW_KEYS.map((key) => [key, given.get(key) ?? ""]));
}

function writeAddress(view) {
  const query = new URLSearchParams(Object.entries(view).filter(([, value]) => value));
  try {
    history.replaceState(null, "", `#${query}`);
  } catch {
    // A viewer that shows the page in a sandbox forbids this. The page works without it.
  }
}

// Names stand in the address where they can. A later item of the same name has its place appended.
function addressOf(names, place) {
  return names.indexOf(names[place]) === place ? names[place] : `${names[place]}~${place}`;
}

// The inverse of `addressOf`; -1 if there is no such name.
function placeOf(names, address) {
  if (names.includes(address)) return names.indexOf(address);
  const place = Number(address.slice(address.lastIndexOf("~") + 1));
  return `${names[place]}~${place}` === address ? place : -1;
}

// A link to a part of the page scrolls there, and leaves the address alone.
function followLinksInPlace() {
  for (const link of document.querySelectorAll('a[href^="#"]')) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      const target = find(link.getAttribute("href"));
      target.tabIndex = -1;
      target.focus({ preventScroll: true });
      target.scrollIntoView();
    });
  }
}
