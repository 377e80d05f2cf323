// Every screen works alike: its fields go to the server, which answers with the screen's HTML.
"use strict";

const screenElement = document.getElementById("screen");
const { address, uploadAddress, mostBytes, refresh } = screenElement.dataset;
const TYPING_PAUSE_MS = 250;

// The text of each field that the user has touched, by name. It survives a reload of the tab.
let fields = JSON.parse(sessionStorage.getItem(location.pathname) ?? "{}");
let undone = null;
// Counts changes to the fields, so that a response to an earlier state can be dropped.
let version = 0;
let timer, asking;
let drawing = false;

function say(id, text) {
  const element = document.getElementById(id);
  if (element.textContent !== text) element.textContent = text;
}

function keep() {
  try {
    sessionStorage.setItem(location.pathname, JSON.stringify(fields));
    say("unkept", "");
  } catch {
    sessionStorage.removeItem(location.pathname);
    say("unkept", "This much text would not survive a reload. Save it as a file, and open that.");
  }
}

function change(next, { pause = 0, undo = "" } = {}) {
  undone = undo ? fields : null;
  document.getElementById("undo").hidden = !undo;
  say("undo-text", undo);
  fields = next;
  keep();
  fill();
  version += 1;
  screenElement.ariaBusy = "true";
  clearTimeout(timer);
  timer = setTimeout(ask, pause);
}

async function post(url, body, signal) {
  let response;
  try {
    response = await fetch(url, { method: "POST", body, signal });
  } catch {
    throw new Error("taguchi-app does not answer. If it was stopped, start it again.");
  }
  if (!response.ok) throw new Error(await response.text());
  return response;
}

async function ask() {
  const asked = version;
  asking?.abort();
  asking = new AbortController();
  let html, trouble = "";
  try {
    html = await (await post(address, JSON.stringify(fields), asking.signal)).text();
  } catch (error) {
    trouble = error.message;
  }
  if (asked !== version) return;
  say("trouble", trouble);
  screenElement.classList.toggle("outdated", Boolean(trouble));
  if (!trouble) show(html);
  screenElement.ariaBusy = "false";
  if (refresh) timer = setTimeout(ask, Number(refresh));
}

function show(html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  const focused = document.activeElement;
  patch(screenElement, template.content);
  fill();
  if (!focused.isConnected) screenElement.querySelector("[data-home]")?.focus({ preventScroll: true });
  const news = screenElement.querySelector(".error") ?? screenElement.querySelector(".news, .lead");
  say("news", news?.textContent ?? "");
  drawNext();
}

// Change only what differs, so that focus, scrolling and open menus stay as they are.
function patch(parent, wanted) {
  const ids = new Set([...wanted.children].map((child) => child.id));
  for (const child of [...parent.children]) if (child.id && !ids.has(child.id)) child.remove();
  parent.normalize();
  let present = parent.firstChild;
  for (const node of [...wanted.childNodes]) {
    let match = present;
    while (node.id && match && match.id !== node.id) match = match.nextSibling;
    if (match?.nodeName !== node.nodeName || match.id !== node.id) {
      parent.insertBefore(node, present);
      continue;
    }
    while (present !== match) present = removed(present);
    present = match.nextSibling;
    if (node.nodeType === Node.ELEMENT_NODE) patchElement(match, node);
    else if (match.data !== node.data) match.data = node.data;
  }
  while (present) present = removed(present);
}

function removed(node) {
  const next = node.nextSibling;
  node.remove();
  return next;
}

function patchElement(element, wanted) {
  const kept = element.dataset.source === wanted.dataset.source ? ["open", "src"] : [];
  for (const name of element.getAttributeNames()) {
    if (!wanted.hasAttribute(name) && ![...kept, "style"].includes(name)) element.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (element.getAttribute(name) !== value) element.setAttribute(name, value);
  }
  patch(element, wanted);
}

// A field shows what was typed into it, or else the server's default.
function fill() {
  for (const control of screenElement.querySelectorAll("[name]")) {
    const typed = fields[control.name];
    if (control.type === "checkbox") {
      control.checked = Boolean(typed ?? control.defaultChecked);
    } else if (control.options) {
      const options = [...control.options];
      const chosen = options.find((option) => option.value === typed);
      (chosen ?? options.find((option) => option.defaultSelected) ?? options[0]).selected = true;
    } else if (control.value !== (typed ?? control.defaultValue)) {
      control.value = typed ?? control.defaultValue;
    }
  }
}

// One plot at a time: a browser has few connections, and the next request must not wait for one.
async function drawNext() {
  const image = screenElement.querySelector("img[data-source]:not([src])");
  if (drawing || !image) return;
  drawing = true;
  // Fetch first, since an image's load event is lost if a newer response resets it.
  // The server caches the plot, so it is not drawn twice.
  const { source } = image.dataset;
  await fetch(source).then((response) => response.blob()).catch(() => {});
  if (image.dataset.source === source) image.src = source;
  drawing = false;
  drawNext();
}

async function whileBusy(control, work) {
  if (control.ariaBusy === "true") return;
  control.ariaBusy = "true";
  try {
    await work();
    say("trouble", "");
  } catch (error) {
    say("trouble", error.message);
  }
  control.ariaBusy = "false";
}

async function download({ download: url, file }) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await post(url, JSON.stringify(fields))).blob());
  link.download = file;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

async function upload(file) {
  const opened = { file: "", file_name: file.name, file_error: "" };
  const started = (upload.latest = Symbol());
  screenElement.ariaBusy = "true";
  try {
    if (file.size > Number(mostBytes)) opened.file_error = "large";
    else opened.file = await (await post(uploadAddress, file)).text();
  } catch {
    opened.file_error = "unread";
  }
  if (started !== upload.latest) return;
  // Forget the choices made for other data, but keep those for an earlier copy of this file.
  const replaces = fields.file_name ? fields.file_name !== file.name : fields.cells;
  if (replaces) change(opened, { undo: `Opened ${file.name} in place of the earlier data.` });
  else change({ ...fields, ...opened });
}

function without(prefixes) {
  const isKept = ([name]) => !prefixes.some((prefix) => name.startsWith(prefix));
  return Object.fromEntries(Object.entries(fields).filter(isKept));
}

document.addEventListener("input", ({ target, inputType }) => {
  if (target.type === "file") {
    if (target.files.length) upload(target.files[0]);
    target.value = "";
  } else if (target.name) {
    const value = target.type === "checkbox" ? (target.checked ? "on" : "") : target.value;
    const pause = inputType && inputType !== "insertFromPaste" ? TYPING_PAUSE_MS : 0;
    change({ ...fields, [target.name]: value }, { pause });
  }
});

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  const { set, replace, forget, undo, copy } = button?.dataset ?? {};
  if (set) change({ ...fields, ...JSON.parse(set) }, { undo });
  else if (replace) change(JSON.parse(replace), { undo: Object.values(fields).some(Boolean) ? undo : "" });
  else if (forget) change(without(forget.split(" ")), { undo });
  else if (button?.dataset.download) whileBusy(button, () => download(button.dataset));
  else if (copy) whileBusy(button, async () => {
    await navigator.clipboard.writeText(document.getElementById(copy).textContent);
    button.textContent = "Copied";
  });
  else if (button?.closest("#undo")) {
    change(button.id === "dismiss" ? fields : undone);
    screenElement.querySelector("[data-home]").focus();
  }
});

// Cells pasted into a factor's name fill its row, and those below: a name, then its levels.
document.addEventListener("paste", (event) => {
  const first = event.target.name?.match(/^name:(\d+)$/);
  const text = event.clipboardData.getData("text");
  if (!first || !text.includes("\t")) return;
  event.preventDefault();
  const next = { ...fields };
  text.trimEnd().split(/\r?\n/).forEach((line, offset) => {
    const [name, ...cells] = line.split("\t");
    const row = Number(first[1]) + offset;
    next[`name:${row}`] = name;
    next[`levels:${row}`] = cells.filter(Boolean).join("; ");
    next[`removed:${row}`] = "";
  });
  change(next, { undo: "Pasted a factor from each line." });
});

if (uploadAddress) {
  const carriesFiles = (event) => event.dataTransfer.types.includes("Files");
  for (const kind of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(kind, (event) => {
      if (!carriesFiles(event)) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind === "drop") upload(event.dataTransfer.files[0]);
    });
  }
}

change(fields);
