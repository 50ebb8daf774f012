// Lists the sections that hold every word of the query, those with the words in their heading first.
const AROUND = 90, MOST = 50, HEADING_WEIGHT = 20;
const box = document.querySelector("nav input"), found = document.getElementById("found");

function element(tag, parent, text) {
  return Object.assign(parent.appendChild(document.createElement(tag)), {textContent: text});
}

function search() {
  const query = box.value.toLowerCase().trim(), words = query.split(/\s+/).filter(Boolean);
  const count = (text, word) => text.toLowerCase().split(word).length - 1;
  const worth = (section, word) => HEADING_WEIGHT * count(section.heading, word) + Math.min(count(section.text, word), 3);
  const hits = SECTIONS.filter(section => words.length && words.every(word => worth(section, word)))
    .map(section => [words.reduce((sum, word) => sum + worth(section, word), 5 * worth(section, query)), section])
    .sort((a, b) => b[0] - a[0]);
  document.getElementById("count").textContent = words.length ? `${hits.length} found` : "Type in the box above.";
  found.replaceChildren();
  for (const [, section] of hits.slice(0, MOST)) {
    const hit = element("p", found, ""), text = section.text, lower = text.toLowerCase();
    const name = section.heading === section.page ? section.page : `${section.page}: ${section.heading}`;
    element("a", hit, name).href = section.link;
    element("br", hit, "");
    const word = lower.includes(query) ? query : words.find(word => lower.includes(word)) || "", at = lower.indexOf(word);
    element("span", hit, (at > AROUND ? "…" : "") + text.slice(Math.max(at - AROUND, 0), at));
    element("mark", hit, text.slice(at, at + word.length));
    element("span", hit, text.slice(at + word.length, at + word.length + AROUND) + "…");
  }
}

box.value = new URLSearchParams(location.search).get("q") || "";
box.addEventListener("input", search);
box.focus();
search();
