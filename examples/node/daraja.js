// @ts-check
// A correct Daraja merchant on Express.
"use strict";
const express = require("express");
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
app.listen(Number(process.env.PORT ?? 8080), "127.0.0.1");
