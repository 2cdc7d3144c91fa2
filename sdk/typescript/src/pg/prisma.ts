import { setImmediate } from "node:timers/promises";

interface Operation {
  operation: string;
  args: unknown;
  // Prisma gives each operation arguments of their own type.
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  query(args: any): Promise<unknown>;
}

/**
 * For `prisma.$extends`. Prisma gathers the queries of one turn of the event loop, and runs them all
 * in the context of the first. This gives each that may write a turn of its own, and so its own actor.
 */
export const prismaActors = {
  name: "annals",
  query: {
    async $allOperations({ operation, args, query }: Operation): Promise<unknown> {
      if (!/^(?:find|count|aggregate|groupBy)/.test(operation)) await setImmediate();
      return query(args);
    },
  },
};
