// What every page needs. Users' text reaches a page only as text nodes, or drawn on a canvas.
const TOKEN = new URLSearchParams(location.search).get("token");
const byId = (id) => document.getElementById(id);
// Isolated, so that a right-to-left name cannot turn the words around it.
const named = (name) => `\u2068${name}\u2069`;

// The names that hold the query, whatever their case, accents and separators. The best is first.
function namesMatching(names, query) {
  const plain = (text) => text.normalize("NFKD").replace(/[\p{M}\s_-]/gu, "").toLowerCase();
  const wanted = plain(query);
  const rank = (name) => (name === query.trim() ? 0 : name.length);
  const found = [...names].filter((name) => plain(name).includes(wanted));
  return found.sort((one, other) => rank(one) - rank(other));
}

// Children are elements or text. Attributes and children that are false or null are left out.
function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  const given = (value) => value !== false && value != null;
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made[name] = value;
    else if (given(value)) made.setAttribute(name, value);
  }
  made.append(...children.filter(given));
  return made;
}

// GET, or POST if there is a body. Gives {status, data}, and throws if nothing answers in time.
async function request(path, body, seconds = 30) {
  const response = await fetch(path, {
    method: body === undefined ? "GET" : "POST",
    headers: { Authorization: `Bearer ${TOKEN}`, "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(1000 * seconds),
  });
  return { status: response.status, data: await response.json() };
}

// A colour of the theme, for a canvas: colour("--ink"), or colour("--c", "r3") for a class's own.
const colour = (() => {
  const known = new Map();
  return (variable, className = "") => {
    const key = variable + className;
    if (!known.has(key)) {
      const probe = document.body.appendChild(element("i", { class: className }));
      known.set(key, getComputedStyle(probe).getPropertyValue(variable).trim());
      probe.remove();
    }
    return known.get(key);
  };
})();
