// The page for exploring errors. Users' text enters the document only through textContent and attributes.
"use strict";

const PAGE = 30;
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
let limit = PAGE;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A stored alignment is its operations, a space, and the hypothesis's words.
const operationsOf = (alignment) => alignment.slice(0, alignment.indexOf(" "));
const wordsIn = (text) => text.split(" ").filter(Boolean);
const errorCounts = data.alignments.map((alignment) => operationsOf(alignment).replaceAll("C", "").length);
const errorsOf = (system, index) => errorCounts[system.alignments[index]];

function chosenSystems() {
  const other = byId("other").value;
  return [data.systems[byId("system").value], ...(other === "" ? [] : [data.systems[other]])];
}

// Split a hypothesis by reference word: the words inserted before each, and what became of the word itself.
function slotsOf(alignment, reference) {
  const words = wordsIn(alignment.slice(alignment.indexOf(" ")));
  const slots = [{ inserted: [] }];
  let next = 0;
  for (const operation of operationsOf(alignment)) {
    const slot = slots.at(-1);
    if (operation === "I") {
      slot.inserted.push(words[next++]);
    } else {
      Object.assign(slot, { operation, word: operation === "D" ? reference[slots.length - 1] : words[next++] });
      slots.push({ inserted: [] });
    }
  }
  return slots;
}

function alignmentView(index, systems) {
  const reference = wordsIn(data.references[data.reference[index]]);
  const all = systems.map((system) => slotsOf(data.alignments[system.alignments[index]], reference));
  const cell = (text, className = "") => element("span", { className, textContent: text ?? "" });
  const column = (...cells) => element("div", { className: "column" }, ...cells);
  const names = ["Reference", ...systems.map((system) => system.name)];
  const labels = names.map((name) => element("span", { textContent: name, title: name }));
  const view = element("div", { className: "alignment" }, element("div", { className: "column labels" }, ...labels));
  for (let place = 0; place <= reference.length; place++) {
    const slots = all.map((own) => own[place]);
    for (let n = 0; slots.some((slot) => n < slot.inserted.length); n++) {
      view.append(column(cell(""), ...slots.map((slot) => cell(slot.inserted[n], n < slot.inserted.length ? "I" : ""))));
    }
    if (place < reference.length) {
      view.append(column(cell(reference[place]), ...slots.map((slot) => cell(slot.word, slot.operation))));
    }
  }
  return view;
}

function clipView(clip, words) {
  const picture = element("div", { className: "spectrogram" }, element("img", { src: clip.picture, alt: "Spectrogram" }));
  for (const [word, start, end] of clip.has_own_times ? [] : (words ?? [])) {
    const box = picture.appendChild(element("span", { textContent: word }));
    box.style.left = `${(100 * start) / clip.seconds}%`;
    box.style.width = `${(100 * (end - start)) / clip.seconds}%`;
  }
  const caption = `${clip.label}: ${clip.seconds.toFixed(1)} s, 0 to ${clip.rate / 2000} kHz`;
  const sound = clip.is_playable
    ? element("audio", { src: clip.audio, controls: true, preload: "none" })
    : element("a", { href: clip.audio, textContent: "The recording, which a browser cannot play" });
  return element("figure", {}, element("figcaption", { textContent: caption }), picture, clip.audio ? sound : "");
}

function utteranceView(index, systems) {
  const speaker = data.speakers[data.speaker[index]];
  const about = [
    data.conditions[data.condition[index]],
    ...(speaker ? [`speaker ${speaker}`] : []),
    `errors: ${systems.map((system) => errorsOf(system, index)).join(" against ")}`,
  ];
  const heading = element("p", {}, element("b", { textContent: data.keys[index] }), " ");
  heading.append(element("span", { className: "note", textContent: about.join("; ") }));
  const view = element("article", {}, heading, alignmentView(index, systems));
  const clips = (data.clips[index] ?? []).filter((clip) => clip.system === null || systems.includes(data.systems[clip.system]));
  const times = (clip) => (clip.system === null ? systems.find((one) => one.times[index]) : data.systems[clip.system])?.times[index];
  if (clips.length) view.append(element("div", { className: "clips" }, ...clips.map((clip) => clipView(clip, times(clip)))));
  return view;
}

function matching(systems) {
  const [condition, speaker] = [byId("condition").value, byId("speaker").value];
  const conditions = condition === "" ? null : new Set(data.filters[condition][1]);
  const word = byId("word").value.trim().toLowerCase();
  const has = (text) => `${text} `.toLowerCase().includes(` ${word} `);
  const onlyPlayable = byId("playable").checked;
  return [...data.keys.keys()].filter(
    (index) =>
      (!conditions || conditions.has(data.condition[index])) &&
      (speaker === "" || data.speaker[index] === Number(speaker)) &&
      (!onlyPlayable || index in data.clips) &&
      (!word ||
        has(` ${data.references[data.reference[index]]}`) ||
        systems.some((system) => has(data.alignments[system.alignments[index]]))),
  );
}

function showUtterances() {
  const systems = chosenSystems();
  const order = byId("order");
  for (const option of order.options) option.disabled = systems.length < 2 && ["worse", "better"].includes(option.value);
  if (order.selectedOptions[0].disabled) order.value = "errors";
  const difference = (index) => errorsOf(systems[0], index) - errorsOf(systems[1], index);
  const score = { errors: (index) => errorsOf(systems[0], index), worse: difference, better: (index) => -difference(index) }[order.value];
  const found = matching(systems);
  if (score) found.sort((one, other) => score(other) - score(one) || (other in data.clips) - (one in data.clips));
  byId("utterances").replaceChildren(...found.slice(0, limit).map((index) => utteranceView(index, systems)));
  byId("count").textContent = `Showing ${Math.min(limit, found.length)} of ${found.length}.`;
  byId("more").hidden = found.length <= limit;
}

function table(title, header, rows, labels) {
  const line = (tag, cells) =>
    element("tr", {}, ...cells.map((text, n) => element(tag, { textContent: text, className: n < labels ? "name" : "" })));
  return element("table", {}, element("caption", { textContent: title }), line("th", header), ...rows.map((row) => line("td", row)));
}

function showTables() {
  const systems = chosenSystems();
  const wer = ([words, errors]) => (100 * errors) / Math.max(words, 1);
  const worstFirst = [...data.speakers.keys()].sort((a, b) => wer(systems[0].speakers[b]) - wer(systems[0].speakers[a]));
  const rows = worstFirst.map((n) => [
    data.speakers[n] || "(not named)",
    systems[0].speakers[n][0],
    ...systems.map((system) => wer(system.speakers[n]).toFixed(1)),
  ]);
  byId("speakers").replaceChildren(table("WER (%) over all conditions", ["Speaker", "Words", ...systems.map((one) => one.name)], rows, 1));
  const confusions = (system) => system.confusions.map(([said, found, count]) => [said ?? "(inserted)", found ?? "(deleted)", count]);
  byId("confusions").replaceChildren(...systems.map((one) => table(one.name, ["Said", "Recognised", "Times"], confusions(one), 2)));
}

function addOptions(id, names) {
  names.forEach((name, value) => byId(id).append(element("option", { value, textContent: name || "(not named)" })));
}

for (const id of ["system", "other"]) {
  addOptions(id, data.systems.map((system) => system.name));
  byId(id).addEventListener("input", showTables);
}
addOptions("condition", data.filters.map(([name]) => name));
addOptions("speaker", data.speakers);
byId("filters").addEventListener("submit", (event) => event.preventDefault());
byId("filters").addEventListener("input", () => {
  limit = PAGE;
  showUtterances();
});
byId("more").addEventListener("click", () => {
  limit += PAGE;
  showUtterances();
});
showTables();
showUtterances();
