// @ts-check
// The rules and the books that both Node merchants share. PostgreSQL is found through the PG* variables.
"use strict";
const { createHash } = require("node:crypto");
const { Pool } = require("pg");

const SHORT_CODE = "600638";
const ACCOUNTS = ["ACC-1001", "ACC-1002"];
const [LEAST_CENTS, MOST_CENTS] = [10_00, 70_000_00];
const BLOCKED_MSISDNS = ["254700000999"].flatMap((n) => [n, createHash("sha256").update(n).digest("hex")]);
const BLOCKED_NAME = "Blocked";

const books = new Pool();
// An "error" event that nobody hears ends the process. The pool drops the connection, and its query fails by itself.
books.on("error", (error) => console.error(`An idle connection failed: ${error.message}`));
books.on("connect", (db) => db.on("error", () => {}));

/** @typedef {import("pg").Pool | import("pg").PoolClient} Database */
/** @typedef {{transId: string, cents: number, shortCode: string, account?: string, msisdn: string, names: string[]}} Payment */

/**
 * @param {unknown} value
 * @returns {string}
 */
const text = (value) => (typeof value === "string" ? value.replaceAll("\0", "") : "");

/**
 * Gives nothing for a message that describes no payment.
 * @param {Record<string, unknown>} fields
 * @param {unknown[]} names
 * @returns {Payment | undefined}
 */
function read(fields, names) {
  // Money is counted in cents, and never passes through a fraction.
  const amount = /^(\d{1,12})(?:\.(\d\d))?$/.exec(text(fields.TransAmount));
  const cents = amount ? Number(amount[1] + (amount[2] ?? "00")) : 0;
  const transId = text(fields.TransID).trim();
  if (!transId || cents <= 0) return undefined;
  const account = ACCOUNTS.find((known) => known === text(fields.BillRefNumber).trim().toUpperCase());
  return { transId, cents, account, shortCode: text(fields.BusinessShortCode), msisdn: text(fields.MSISDN), names: names.map(text) };
}

/**
 * @param {Payment} p
 * @returns {{ResultCode: string, ResultDesc: string}}
 */
function decide(p) {
  if (p.shortCode !== SHORT_CODE) return { ResultCode: "C2B00015", ResultDesc: "This is not our short code" };
  if (BLOCKED_MSISDNS.includes(p.msisdn)) return { ResultCode: "C2B00011", ResultDesc: "This number is blocked" };
  if (!p.account) return { ResultCode: "C2B00012", ResultDesc: "No such account" };
  if (p.cents < LEAST_CENTS || p.cents > MOST_CENTS) return { ResultCode: "C2B00013", ResultDesc: "The amount is outside our limits" };
  if (p.names.includes(BLOCKED_NAME)) return { ResultCode: "C2B00014", ResultDesc: "This payer is blocked" };
  return { ResultCode: "0", ResultDesc: "Accepted" };
}

/**
 * @param {(db: Database) => Promise<void>} work
 * @returns {Promise<void>}
 */
async function transaction(work) {
  const db = await books.connect();
  let committed = false;
  try {
    await db.query("begin");
    await work(db);
    await db.query("commit");
    committed = true;
  } finally {
    db.release(!committed); // closing the connection rolls back
  }
}

/**
 * Tells whether the payment is new.
 * @param {Database} db
 * @param {Payment} p
 * @returns {Promise<boolean>}
 */
async function insert(db, p) {
  const { rowCount } = await db.query(
    `insert into payments select $1, $2::numeric / 100, $3, $4, $5
     where not exists (select from payments where trans_id = $1) on conflict do nothing`,
    [p.transId, p.cents, p.account ?? "SUSPENSE", p.msisdn, p.names.join(" ")],
  );
  return rowCount === 1;
}

/**
 * @param {Database} db
 * @param {Payment} p
 * @returns {Promise<void>}
 */
async function credit(db, p) {
  await db.query("update wallets set balance = balance + $1::numeric / 100 where account = $2", [p.cents, p.account ?? "SUSPENSE"]);
}

/**
 * A confirmation cannot be refused, and may come twice.
 * @param {Payment} p
 * @returns {Promise<void>}
 */
async function book(p) {
  if (p.shortCode !== SHORT_CODE) return;
  await transaction(async (db) => {
    if (await insert(db, p)) await credit(db, p);
  });
}

/**
 * An STK callback names no account, so the prompt's is stored.
 * @param {string} checkoutId
 * @param {string} account
 * @returns {Promise<void>}
 */
async function remember(checkoutId, account) {
  await books.query("insert into prompts values ($1, $2)", [checkoutId, account]);
}

/**
 * Gives nothing for a prompt that is not ours.
 * @param {unknown} checkoutId
 * @returns {Promise<string | undefined>}
 */
async function promptedFor(checkoutId) {
  return (await books.query("select account from prompts where checkout_id = $1", [text(checkoutId)])).rows[0]?.account;
}

module.exports = { SHORT_CODE, read, decide, book, remember, promptedFor };
