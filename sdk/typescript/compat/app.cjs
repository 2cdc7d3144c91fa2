require("reflect-metadata");
const { AuditModule } = require("@annals/sdk/nestjs");
const { Controller, Delete, Module } = require("@nestjs/common");
const { NestFactory } = require("@nestjs/core");

/** Returns an app that delivers nothing by itself for an hour. */
function createApp(delivered) {
  class Cards {
    remove() {}
  }
  Delete(":id")(Cards.prototype, "remove", Object.getOwnPropertyDescriptor(Cards.prototype, "remove"));
  Controller("cards")(Cards);
  const transport = async (lines) => {
    await new Promise(setImmediate);
    lines.map((line) => JSON.parse(line)).forEach(({ action, entityId }) => delivered(`${action} ${entityId}`));
    return new Map();
  };
  class App {}
  Module({ imports: [AuditModule.forRoot({ transport, flushIntervalMs: 3_600_000 })], controllers: [Cards] })(App);
  return NestFactory.create(App, { logger: false });
}

module.exports = { createApp };

if (require.main === module) {
  createApp(console.log).then(async (app) => {
    if (process.argv[2] === "hooks") app.enableShutdownHooks();
    await app.listen(0, "127.0.0.1");
    await fetch(`${await app.getUrl()}/cards/7`, { method: "DELETE", headers: { connection: "close" } });
    process.kill(process.pid, "SIGTERM");
  });
}
