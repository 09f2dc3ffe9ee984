// @ts-check
// A correct Daraja merchant on Express.
"use strict";
const express = require("express");
const mpesa = require("./mpesa");
const shop = require("./shop");

/**
 * @param {(payment: import("./shop").Payment) => Promise<object> | object} answer
 * @returns {express.RequestHandler}
 */
const callback = (answer) => async (request, response) => {
  if (request.method !== "POST") return void response.set("Allow", "POST").sendStatus(405);
  if (request.is("json") === false) return void response.sendStatus(415);
  const fields = request.body ?? {};
  const payment = shop.read(fields, [fields.FirstName, fields.MiddleName, fields.LastName]);
  if (!payment) return void response.status(400).json({ ResultCode: "C2B00016", ResultDesc: "A TransID and a positive amount are required" });
  response.json(await answer(payment));
};

// In production mode Express keeps stack traces out of its error pages.
const app = express().set("env", "production");
app.use(express.json({ limit: "64kb" }));
app.all("/validate", callback(shop.decide));
app.all("/confirm", callback(async (payment) => {
  await shop.book(payment);
  return { ResultCode: 0, ResultDesc: "Success" };
}));
// In a real shop, these two are behind a login.
app.post("/register", async (_request, response) => {
  await mpesa.register();
  response.sendStatus(204);
});
app.post("/checkout", async (request, response) => {
  const { account, amount, phone } = request.body ?? {};
  await shop.remember(await mpesa.push(phone, Number(amount), account), account);
  response.sendStatus(202);
});
app.post("/stk", async (request, response) => {
  const { CheckoutRequestID, ResultCode, CallbackMetadata } = request.body?.Body?.stkCallback ?? {};
  const account = await shop.promptedFor(CheckoutRequestID);
  // The items go by name, since Balance is there only sometimes. The receipt is the confirmation's TransID.
  const items = Object.fromEntries((CallbackMetadata?.Item ?? []).map((/** @type {{Name: string, Value?: unknown}} */ item) => [item.Name, String(item.Value)]));
  const payment = shop.read({ TransID: items.MpesaReceiptNumber, TransAmount: items.Amount, MSISDN: items.PhoneNumber, BillRefNumber: account, BusinessShortCode: shop.SHORT_CODE }, []);
  if (ResultCode === 0 && account !== undefined && payment) await shop.book(payment);
  response.json({ ResultCode: 0, ResultDesc: "Success" });
});
app.listen(Number(process.env.PORT ?? 8080), "127.0.0.1");
