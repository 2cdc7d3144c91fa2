const assert = require("node:assert/strict");
const { spawnSync } = require("node:child_process");
const { test } = require("node:test");
const serverless = require("@codegenie/serverless-express");
const { createApp } = require("./app.cjs");

for (const hooks of ["no hooks", "hooks"]) {
  test(`SIGTERM with ${hooks} delivers the last events, and ends the process`, () => {
    const { stdout, signal } = spawnSync(process.execPath, ["app.cjs", hooks], { encoding: "utf8", timeout: 100_000, killSignal: "SIGKILL" });
    assert.deepEqual([stdout, signal], ["entity.deleted 7\n", "SIGTERM"]);
  });
}

test("a serverless function answers only once its event is delivered", async () => {
  const delivered = [];
  const app = await (await createApp((line) => delivered.push(line))).init();
  const handle = serverless({ app: app.getHttpAdapter().getInstance() });
  const request = { version: "2.0", rawPath: "/cards/7", rawQueryString: "", headers: {}, requestContext: { http: { method: "DELETE", path: "/cards/7", sourceIp: "192.0.2.1" } } };
  assert.equal((await handle(request, {})).statusCode, 200);
  assert.deepEqual(delivered, ["entity.deleted 7"]);
  await app.close();
});
