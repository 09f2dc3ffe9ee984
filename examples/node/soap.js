// @ts-check
// A correct SOAP merchant on node-soap.
"use strict";
const { readFileSync } = require("node:fs");
const path = require("node:path");
const express = require("express");
const soap = require("soap");
const shop = require("./shop");

/**
 * @param {Record<string, any> | null} request
 * @returns {import("./shop").Payment}
 */
function read(request) {
  const names = [request?.KYCInfo ?? []].flat().map((info) => info?.KYCValue);
  const payment = shop.read(request ?? {}, names);
  if (payment) return payment;
  throw { Fault: { faultcode: "soap:Client", faultstring: "A TransID and a positive amount are required", statusCode: 500 } };
}

const operations = {
  /** @param {Record<string, any> | null} request */
  ValidateC2BPayment: (request) => shop.decide(read(request)),
  /** @param {Record<string, any> | null} request */
  ConfirmC2BPayment: async (request) => {
    await shop.book(read(request));
    return "Received";
  },
};

const wsdl = path.join(__dirname, "../../schemas/c2b.wsdl");
const app = express().set("env", "production");
app.use(express.raw({ type: () => true, limit: "64kb" }));
// node-soap would wait for ever for a body that Express has already found empty.
app.use((request, response, next) => (request.body?.length ? next() : void response.sendStatus(request.method === "POST" ? 400 : 405)));
soap.listen(app, {
  path: "/c2b",
  services: { C2BPaymentService: { C2BPaymentPort: operations } },
  xml: readFileSync(wsdl, "utf8"),
  uri: wsdl,
  suppressStack: true,
  callback: () => app.listen(Number(process.env.PORT ?? 8080), "127.0.0.1"),
});
