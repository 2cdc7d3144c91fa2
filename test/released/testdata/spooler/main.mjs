// This is written against the released SDK, and must never change.
const [sdk, url, token, spoolDir, id] = process.argv.slice(2);
const { AnnalsClient, AnnalsReader } = await import(sdk);

const client = new AnnalsClient({ url, token, spoolDir });
client.record({ id, action: "update", before: { n: 1, password: "a" }, after: { n: 9007199254740993n, password: "b" } });
await client.close();

if (id !== "left") {
  const reader = new AnnalsReader({ url, token });
  const seen = [];
  // An export waits for all that was accepted before it.
  for await (const entry of reader.export({ id })) seen.push(`exported ${entry.id}`);
  for await (const entry of reader.list({ id })) seen.push(`listed ${entry.id}`);
  seen.push(`counted ${(await reader.stats({ id })).total}`);
  seen.push(`refused ${await reader.get("absent").catch((error) => error.status)}`);
  console.log(seen.join(", "));
}
