// @ts-check
// Gets a token, registers and simulates at the reference Broker, with the npm client mpesa-node:
//   CONSUMER_KEY=shop CONSUMER_SECRET=s3cret node client.js BROKER_URL MERCHANT_URL
"use strict";
const Mpesa = require("mpesa-node");

/** @returns {Promise<void>} */
async function main() {
  const [broker, merchant] = process.argv.slice(2);
  if (!broker || !merchant) throw new Error("give the Broker's URL and the merchant's");
  const client = new Mpesa({ consumerKey: process.env.CONSUMER_KEY, consumerSecret: process.env.CONSUMER_SECRET, shortCode: "600638" });
  client.baseURL = broker; // before any call, or it goes to Safaricom's sandbox
  console.log((await client.c2bRegister(`${merchant}/confirm`, `${merchant}/validate`)).data);
  console.log((await client.c2bSimulate(254700000001, 321, "ACC-1002")).data);
}

main().catch((error) => {
  console.error(error.response?.data ?? error.message);
  process.exitCode = 1;
});
