// @ts-check
// The Express merchant's own calls to M-Pesa, through the npm client mpesa-node.
"use strict";
const Mpesa = require("mpesa-node");
const { SHORT_CODE } = require("./shop");

const OWN_URL = `http://127.0.0.1:${process.env.PORT ?? 8080}`;

const client = new Mpesa({
  consumerKey: "shop", consumerSecret: "s3cret", shortCode: SHORT_CODE, lipaNaMpesaShortCode: SHORT_CODE, lipaNaMpesaShortPass: "fig-harbour-kite",
});
client.baseURL = process.env.MPESA_URL ?? "http://127.0.0.1:9000"; // before any call, or it goes to Safaricom's sandbox

/** @returns {Promise<void>} */
async function register() {
  await client.c2bRegister(`${OWN_URL}/confirm`, `${OWN_URL}/validate`); // it takes the confirmation URL first
}

/**
 * Gives the prompt's CheckoutRequestID.
 * @param {string} phone
 * @param {number} shillings
 * @param {string} account
 * @returns {Promise<string>}
 */
async function push(phone, shillings, account) {
  return (await client.lipaNaMpesaOnline(phone, shillings, `${OWN_URL}/stk`, account)).data.CheckoutRequestID;
}

module.exports = { register, push };
