// Only a failing test uses up these times.
export default {
  oxc: { decorator: { legacy: true } },
  test: { include: ["test/*.test.ts"], testTimeout: 120_000, hookTimeout: 120_000, expect: { poll: { timeout: 100_000 } } },
};
