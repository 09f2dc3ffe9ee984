// @ts-check
"use strict";

const filters = /** @type {HTMLFormElement | null} */ (document.getElementById("filters"));

/**
 * @param {string} selector
 * @param {ParentNode} [within]
 * @returns {HTMLElement[]}
 */
function all(selector, within = document) {
  return Array.from(within.querySelectorAll(selector));
}

/** @returns {void} */
function applyFilters() {
  const [search, ...boxes] = /** @type {HTMLInputElement[]} */ (all("#filters input"));
  const shown = boxes.filter((box) => box.checked).map((box) => box.value);
  for (const check of all(".check")) {
    const found = (check.textContent ?? "").toLowerCase().includes(search.value.trim().toLowerCase());
    check.hidden = !found || !shown.includes(check.dataset.status ?? "");
  }
  for (const group of all(".group")) {
    group.hidden = all(".check", group).every((check) => check.hidden);
  }
}

if (filters) {
  filters.hidden = false;
  filters.addEventListener("input", applyFilters);
  filters.addEventListener("submit", (event) => event.preventDefault());
}

// Paper cannot be clicked open.
addEventListener("beforeprint", () => all(".problem details, .gap").forEach((details) => details.setAttribute("open", "")));
