/** Events that will never be delivered or, with a `count` of 0, what keeps them waiting. */
export class Loss extends Error {
  override readonly name = "Loss";

  constructor(
    readonly count: number,
    /** The events as JSON, with secrets masked, if they were kept that long. */
    readonly events: string[],
    cause: unknown,
  ) {
    super(`annals: ${count === 0 ? "events cannot be delivered for now" : `${count} events were not delivered`}: ${reasonOf(cause)}`, { cause });
  }
}

export const reasonOf = (error: unknown): string => (error instanceof Error ? error.message || error.name : typeof error === "string" && error) || "error";
