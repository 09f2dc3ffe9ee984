// @ts-check
// Whatever the Broker serves may hold a merchant's text, so it reaches the page only as text nodes.

/**
 * @typedef {{method: string, url: string, request_headers?: string[], request_body: string, status?: number,
 *   response_headers?: string[], response_body?: string, error?: string, elapsed_ms: number}} Exchange
 * @typedef {{time: string, text: string, exchange?: Exchange}} Step
 * @typedef {{acknowledged?: number, unacknowledged?: number}} Replies
 * @typedef {Replies & {trans_id: string, status: string, result_code: string, short_code: string, amount: string, account: string,
 *   msisdn: string, time: string, confirmations_owed: number, trouble: Trouble, steps?: Step[],
 *   stk?: Replies & {outcome?: string, callbacks_owed: number}}} Payment
 * @typedef {{short_code: string, dialect: string, version?: string, default: string, validation_url: string, confirmation_url: string}} Registration
 * @typedef {{time: string, request: string, status: number, reason: string}} Refusal
 * @typedef {Record<string, string | number | boolean>} Trouble
 */

const POLL_MS = 700;
const PAGE_SIZE = 50;
const MOST_LISTED = 1000;
let listed = PAGE_SIZE;

/**
 * @param {string} selector
 * @param {ParentNode} [within]
 * @returns {HTMLInputElement}
 */
const find = (selector, within = document) => /** @type {HTMLInputElement} */ (within.querySelector(selector));

/**
 * @param {string} name a tag, with any classes after dots
 * @param {...(Node | string)} children
 * @returns {HTMLElement}
 */
function make(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children);
  return element;
}

/**
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<any>}
 */
async function ask(method, path, body) {
  const token = sessionStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) });
  find("#login").hidden = response.status !== 401;
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/**
 * Runs what a control does, and shows why if that fails.
 * @param {HTMLElement} control
 * @param {HTMLElement} errors
 * @param {() => Promise<unknown>} action
 * @returns {Promise<void>}
 */
async function act(control, errors, action) {
  control.toggleAttribute("disabled", true);
  errors.textContent = "";
  await action().catch((error) => { errors.textContent = error.message; });
  control.toggleAttribute("disabled", false);
  await refresh();
}

/**
 * @param {string} name
 * @param {string} label
 * @param {HTMLElement} errors
 * @param {() => Promise<unknown>} action
 * @returns {HTMLElement}
 */
function button(name, label, errors, action) {
  const element = make(name, label);
  element.addEventListener("click", () => act(element, errors, action));
  return element;
}

/**
 * Builds an element's children anew only when their data has changed, so that a selection or the focus stays.
 * @param {HTMLElement} element
 * @param {unknown} data
 * @param {() => (Node | string)[]} build
 * @returns {void}
 */
function show(element, data, build) {
  const shown = JSON.stringify(data);
  if (element.dataset.shown !== shown) element.replaceChildren(...build());
  element.dataset.shown = shown;
}

/**
 * @param {string} instant
 * @returns {HTMLElement}
 */
const clock = (instant) => make("time", new Date(instant).toLocaleTimeString("en-GB"));

/**
 * @param {string} name
 * @param {Replies} replies
 * @param {number} owed
 * @returns {HTMLElement[]}
 */
function delivery(name, { acknowledged = 0, unacknowledged = 0 }, owed) {
  if (unacknowledged) return [make(acknowledged ? "span.open" : "span.bad", `${name} acknowledged ${acknowledged} of ${acknowledged + unacknowledged} times`)];
  if (owed) return [make("span.open", `${name} on its way`)];
  return acknowledged ? [make("span.good", `${name} acknowledged${acknowledged > 1 ? ` ${acknowledged} times` : ""}`)] : [];
}

/**
 * @param {Payment} p
 * @returns {(Node | string)[]}
 */
function summary(p) {
  const tone = { Completed: "good", Cancelled: "bad" }[p.status] ?? "open";
  const deliveries = [...(p.stk ? delivery("STK callback", p.stk, p.stk.callbacks_owed) : []), ...delivery("Confirmation", p, p.confirmations_owed)];
  if (p.status === "Completed" && !p.acknowledged && !p.unacknowledged && !p.confirmations_owed) deliveries.push(make("span.open", "No confirmation was sent"));
  if (p.status === "Cancelled") deliveries.unshift(make("span", p.stk ? `Outcome: ${p.stk.outcome}` : `ResultCode: ${p.result_code || "none, so the default decided"}`));
  return [
    make(`span.badge.${tone}`, p.status), make("code", p.trans_id), make("strong", `KES ${p.amount}`),
    make("span", `${p.stk ? "STK Push to" : "to"} ${p.short_code}${p.account && `, account ${p.account}`}`), clock(p.time), make("span.delivery", ...deliveries),
  ];
}

/**
 * @param {Step} step
 * @returns {HTMLElement}
 */
function stepOf({ time, text, exchange: e }) {
  const item = make("li", clock(time), text[0].toUpperCase() + text.slice(1));
  if (!e) return item;
  const message = (/** @type {string} */ first, headers = [""], body = "") => make("pre", [first, ...headers, "", body].join("\n").trimEnd());
  item.append(make("details", make("summary", `Request and reply, ${Math.round(e.elapsed_ms)} ms`),
    message(`${e.method} ${e.url}`, e.request_headers, e.request_body), message(e.error ?? `HTTP ${e.status}`, e.response_headers, e.response_body)));
  return item;
}

/**
 * Adds to an open payment the steps that it lacks.
 * @param {HTMLElement} row
 * @returns {Promise<void>}
 */
async function showTimeline(row) {
  const path = `payments/${encodeURIComponent(row.dataset.id ?? "")}`;
  const /** @type {Payment} */ p = await ask("GET", path);
  const timeline = find(".timeline", row);
  timeline.append(...(p.steps ?? []).slice(timeline.children.length).map(stepOf));
  const resend = (/** @type {string} */ label, query = "") => button("button", label, find(".error", row), () => ask("POST", `${path}/resend${query}`));
  show(find(".buttons", row), p.status, () => [
    ...(p.status === "Completed" ? [resend("Resend the confirmation")] : []),
    ...(p.stk && p.status !== "Prompted" ? [resend("Resend the STK callback", "?callback=stk")] : []),
  ]);
}

/**
 * @param {Payment[]} payments
 * @returns {Promise<unknown>}
 */
function showPayments(payments) {
  const list = find("#payments");
  const known = new Map([...list.querySelectorAll("details.payment")].map((row) => [/** @type {HTMLElement} */ (row).dataset.id, /** @type {HTMLElement} */ (row)]));
  const rows = payments.map((p, i) => {
    let row = known.get(p.trans_id);
    if (!row) {
      row = make("details.payment", make("summary"), make("ol.timeline"), make("p.buttons"), make("p.error"));
      row.dataset.id = p.trans_id;
      row.addEventListener("toggle", refresh);
    }
    if (list.children[i] !== row) list.insertBefore(row, list.children[i] ?? null);
    show(find("summary", row), p, () => summary(p));
    return row;
  });
  [...list.children].slice(rows.length).forEach((row) => row.remove());
  find("#no-payments").hidden = rows.length > 0;
  find("#more").hidden = rows.length < listed || listed >= MOST_LISTED;
  return Promise.all(rows.filter((row) => row.hasAttribute("open")).map(showTimeline));
}

/**
 * @param {Payment[]} payments
 * @param {Trouble} usual
 * @returns {void}
 */
function showPhone(payments, usual) {
  const waiting = payments.filter((p) => p.status === "Prompted" && p.trouble.prompt === "wait").reverse();
  show(find("#prompts"), waiting, () => waiting.map((p) => {
    const answer = (/** @type {string} */ name, /** @type {string} */ label, /** @type {string} */ outcome) =>
      button(name, label, find("#phone-error"), () => ask("POST", `payments/${encodeURIComponent(p.trans_id)}/answer`, { outcome }));
    return make("div.prompt", make("small", p.msisdn), make("p", `Pay KES ${p.amount} to ${p.short_code}${p.account && `, account ${p.account}`}?`),
      make("p.buttons", answer("button", "Cancel", "cancelled"), answer("button.primary", "Approve", "paid")));
  }));
  find("#idle").hidden = waiting.length > 0;
  find("#idle").textContent = usual.prompt === "wait" ? "Waiting for an STK Push." : "Prompts answer themselves. Choose “Wait for me” to answer them here.";
  for (const [name, otherwise] of [["prompt", "paid"], ["callbacks", "callback-first"]]) {
    const choice = find(`#usual [name=${name}]`);
    if (!choice.disabled && choice !== document.activeElement) choice.value = String(usual[name] ?? otherwise);
  }
}

/**
 * @param {Registration[]} all
 * @returns {void}
 */
function showRegistrations(all) {
  find("#no-registrations").hidden = all.length > 0;
  show(find("#registrations"), all, () => all.map((r) => make("div.registration",
    make("p", make("strong", r.short_code), ` in ${r.dialect === "soap" ? "SOAP" : `Daraja ${r.version ?? ""}`.trim()}. With no answer to a validation, a payment is ${r.default}.`),
    make("dl", make("dt", "Validation"), make("dd", make("code", r.validation_url)), make("dt", "Confirmation"), make("dd", make("code", r.confirmation_url))))));
  show(find("#short-codes"), all, () => all.map((r) => make("option", r.short_code)));
  find("#pay [name=short_code]").defaultValue = all[0]?.short_code ?? "";
}

let refreshes = 0;

/** @returns {Promise<void>} */
async function refresh() {
  const banner = find("#offline");
  const own = ++refreshes;
  try {
    const usual = await ask("GET", "trouble");
    const [payments, registrations, refusals] = await Promise.all([`payments?limit=${listed}`, "registrations", "refusals"].map((path) => ask("GET", path)));
    if (own !== refreshes) return; // a later one has newer data
    showPhone(payments, usual);
    showRegistrations(registrations);
    find("#refused").hidden = refusals.length === 0;
    show(find("#refusals"), refusals, () => refusals.map((/** @type {Refusal} */ r) => make("div.refusal", clock(r.time), " ", make("code", r.request), make("p", r.reason))));
    await showPayments(payments);
    banner.hidden = true;
  } catch (error) {
    banner.textContent = error instanceof TypeError ? "The Broker does not answer. Is it still running?" : String(error);
    banner.hidden = !find("#login").hidden;
  }
}

/**
 * @param {string} selector
 * @param {(field: (name: string) => HTMLInputElement, form: HTMLElement) => unknown} submit
 * @returns {void}
 */
function onSubmit(selector, submit) {
  const form = find(selector);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    submit((name) => find(`[name=${name}]`, form), form);
  });
}

onSubmit("#login", (field) => {
  sessionStorage.setItem("token", field("token").value.trim());
  return refresh();
});

onSubmit("#pay", (field, form) => act(find("button", form), find(".error", form), async () => {
  const chosen = Object.entries({
    duplicates: Number(field("duplicates").value), retries: Number(field("retries").value), delay: Number(field("delay").value) && `${field("delay").value}s`,
    msisdn: field("msisdn_form").value, withhold: field("withhold").checked, no_echo: field("no_echo").checked,
  }).filter(([, value]) => value);
  await ask("POST", "payments", {
    short_code: field("short_code").value.trim(), type: field("type").value, account: field("account").value, amount: field("amount").value.trim(),
    msisdn: field("msisdn").value, trouble: { ...(await ask("GET", "trouble")), ...Object.fromEntries(chosen) },
  });
}));

find("#usual").addEventListener("change", (event) => {
  const choice = /** @type {HTMLInputElement} */ (event.target);
  act(choice, find("#phone-error"), async () => ask("PUT", "trouble", { ...(await ask("GET", "trouble")), [choice.name]: choice.value }));
});

find("#more").addEventListener("click", () => {
  listed = Math.min(listed + PAGE_SIZE, MOST_LISTED);
  refresh();
});

find("#base").textContent = location.origin;
for (;;) {
  if (find("#login").hidden) await refresh();
  await new Promise((wake) => setTimeout(wake, POLL_MS));
}
