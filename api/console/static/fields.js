// Turns a form's fields into JSON.
//
// A field's name may have dots. `data-as` makes it a `number`, `json` or a `list`, and
// `data-name-from` names another field whose value is the last part of its name.
//
// Fields with `data-json-part` are sent together, as one string of JSON under their common name.
// The attribute is the property that a field fills, as JSON, or `null` for the whole value.

import { request } from "./api.js";

export async function collect(form, body) {
  const parts = [...form.querySelectorAll("[data-json-part]")];
  if (parts.length) body[parts[0].name] = JSON.stringify(await assemble(parts));
  for (const field of form.elements) {
    if (!field.name || field.disabled || parts.includes(field)) continue;
    const value = await read(field);
    if (value === undefined) continue;
    const path = field.name.split(".");
    if (field.dataset.nameFrom) path.push(form.elements[field.dataset.nameFrom].value);
    const name = path.pop();
    const parent = path.reduce((part, key) => (part[key] ??= {}), body);
    parent[name] = field.dataset.as === "list" ? [...(parent[name] ?? []), value] : value;
  }
  return body;
}

async function assemble(parts) {
  const values = new Map();
  for (const field of parts) {
    const [key, value] = [JSON.parse(field.dataset.jsonPart), await read(field)];
    if (value === undefined) continue;
    values.set(key, field.type === "checkbox" ? [...(values.get(key) ?? []), value] : value);
  }
  return values.has(null) ? values.get(null) : Object.fromEntries(values);
}

async function read(field) {
  const { type, value, dataset } = field;
  if (!value.trim() || (type === "checkbox" && !field.checked)) return undefined;
  if (type === "file") {
    const sceneId = dataset.scene ?? field.form.elements.sceneId?.value;
    return Promise.all([...field.files].map((file) => upload(file, sceneId)));
  }
  if (dataset.as === "number") return Number(value);
  if (dataset.as !== "json") return value;
  try {
    return JSON.parse(value);
  } catch (error) {
    throw new Error(`This is not valid JSON. ${error.message}`);
  }
}

async function upload(file, sceneId) {
  const about = { filename: file.name, content_type: file.type || "application/octet-stream" };
  const query = new URLSearchParams(sceneId ? { ...about, scene_id: sceneId } : about);
  const reply = await request(`/console/uploads?${query}`, { method: "POST", body: file });
  return (await reply.json()).url;
}
