// Sends a form to a JSON API. A form, or its button, says how:
//
//   data-api="POST /v1/jobs"    the request
//   data-body='{"a": 1}'        JSON that the fields are added to
//   data-bare                   sends that JSON without the fields
//   data-confirm="Sure?"        a question to ask first
//   data-needs="reason"         a field that this button requires
//   data-then="/jobs/{jobId}"   where to go next, filled in from the reply; or `reload`
//   data-reveal="key"           a part of the reply to show, since it is given only once
//
// A field with `data-submit` sends its form when it changes.

import { request } from "./api.js";
import { collect } from "./fields.js";
import { refresh } from "./live.js";

const TOAST_MILLIS = 8000;

export function handleForms() {
  document.addEventListener("submit", (event) => {
    const form = event.target;
    const how = { ...form.dataset, ...event.submitter?.dataset };
    if (how.api || "filter" in how) event.preventDefault();
    if (how.api && !form.ariaBusy) submit(form, how);
  });
  document.addEventListener("change", ({ target }) => {
    if (target.matches("[data-submit]")) target.form.requestSubmit();
    if (target.type === "file") nameFiles(target);
  });
}

async function submit(form, how) {
  const needed = how.needs && form.elements[how.needs];
  if (needed && !needed.value.trim()) {
    needed.focus();
    return complain(form, "Say what should change first.");
  }
  if (how.confirm && !confirm(how.confirm)) return;
  complain(form, "");
  form.ariaBusy = "true";
  try {
    const [method, url] = how.api.split(" ");
    const fixed = JSON.parse(how.body ?? "{}");
    const body = "bare" in how ? fixed : await collect(form, fixed);
    const text = await (await request(url, { method, body: JSON.stringify(body) })).text();
    const reply = text ? JSON.parse(text) : {};
    // It stays busy until the next page comes, so that a second click starts no second job.
    if (how.then) return leave(how.then, reply);
    clear(form, body);
    if (how.reveal) reveal(reply[how.reveal]);
  } catch (error) {
    if (form.querySelector("[data-submit]")) form.reset();
    complain(form, error.message);
  }
  form.ariaBusy = null;
  refresh();
}

function leave(then, reply) {
  if (then === "reload") location.reload();
  else location.assign(then.replace(/\{(\w+)\}/g, (_, name) => encodeURIComponent(reply[name])));
}

function clear(form, sent) {
  for (const option of form.querySelectorAll("[data-submit] option")) {
    option.toggleAttribute("selected", option.value === sent[option.closest("select").name]);
  }
  const message = form.querySelector("[data-enter-sends]");
  const typedSince = message?.value.replace(sent[message.name] ?? "", "");
  form.reset();
  if (message) message.value = typedSince;
  form.querySelectorAll("[type=file]").forEach(nameFiles);
  form.closest("dialog")?.close();
}

function reveal(secret) {
  const dialog = document.getElementById("secret");
  const field = dialog.querySelector("input");
  field.value = secret;
  dialog.onclose = () => (field.value = "");
  dialog.showModal();
  field.select();
}

function nameFiles(field) {
  const names = [...field.files].map((file) => file.name);
  field.form.querySelector(".file-names").textContent = names.join(", ");
}

let fading;

function complain(form, message) {
  const toast = document.getElementById("toast");
  const place = (form.isConnected && form.querySelector(".problem")) || toast;
  place.textContent = message;
  clearTimeout(fading);
  fading = setTimeout(() => (toast.textContent = ""), TOAST_MILLIS);
}
