import { parseJson } from "../json/parse.js";
import { Service, type ServiceOptions } from "../service.js";
import type { components, operations } from "./openapi.js";
import { type Reopen, resumed } from "./resume.js";

type Schemas = components["schemas"];
type Query<Operation extends keyof operations> = NonNullable<operations[Operation]["parameters"]["query"]>;
type Scalar = string | number | bigint | boolean;
/** The filters whose names vary, such as `"metadata.projectId"` and `"not.action"`. */
type Where = Partial<Record<`${"metadata" | "before" | "after" | "not"}.${string}`, Scalar | Scalar[]>>;
/** A list may be one value, and a time a `Date`. */
type Loose<Parameters> = {
  [Name in keyof Parameters as Exclude<Name, "where">]: Name extends `date${string}` | "createdAt"
    ? string | Date
    : NonNullable<Parameters[Name]> extends (infer Item)[]
      ? Item | Item[]
      : Parameters[Name];
} & ("where" extends keyof Parameters ? Where : unknown);

/** A stored event. A number that a double would change is a `BigInt`, or else a `LosslessNumber`. */
export type Entry = Schemas["Event"];
export type Stats = Schemas["Stats"];
export type Facet = Schemas["Facet"];
/** Selects events. What is left out selects all. */
export type Filter = Loose<Omit<Query<"listEvents">, "limit" | "cursor" | "order" | "includeTotal">>;

const PAGE_ITEMS = 200;

/** Reads a log. Its token needs `audit:read`, and for exports `audit:export`. */
export class AnnalsReader {
  readonly #service: Service;

  constructor(options: ServiceOptions) {
    this.#service = new Service(options);
  }

  /** Returns the newest event with an id, or the one at `createdAt`. */
  async get(id: string, query: Loose<Query<"getEvent">> = {}, signal?: AbortSignal): Promise<Entry> {
    return (await this.#service.get(pathOf(`/audit/logs/${encodeURIComponent(id)}`, query), signal)) as Entry;
  }

  async page(query: Loose<Query<"listEvents">> = {}, signal?: AbortSignal): Promise<Schemas["Page"]> {
    return (await this.#service.get(pathOf("/audit/logs", query), signal)) as Schemas["Page"];
  }

  /** Yields the events that match, newest first unless `order` says otherwise, and fetches pages as it goes. */
  list(query: Filter & Pick<Query<"listEvents">, "order"> = {}, signal?: AbortSignal): AsyncGenerator<Entry> {
    return this.#paged("/audit/logs", query, signal);
  }

  /** Yields a field's values among the events that match, the most frequent first. */
  facets(query: Filter & Pick<Query<"listFacets">, "field" | "prefix">, signal?: AbortSignal): AsyncGenerator<Facet> {
    return this.#paged("/audit/facets", query, signal);
  }

  /** Returns the events that arrived after `cursor`. Keep its `nextCursor` for the next call. */
  async feed(query: Loose<Query<"pollFeed">> = {}, signal?: AbortSignal): Promise<Schemas["Feed"]> {
    return (await this.#service.get(pathOf("/audit/feed", query), signal)) as Schemas["Feed"];
  }

  async stats(query: Loose<Query<"getStats">> = {}, signal?: AbortSignal): Promise<Stats> {
    return (await this.#service.get(pathOf("/audit/stats", query), signal)) as Stats;
  }

  /** Streams an export in any format. CSV and NDJSON are resumed where they break. Reading fails if it cannot be had whole. */
  async download(query: Loose<Omit<Query<"exportEvents">, "snapshot" | "skip">> = {}, signal?: AbortSignal): Promise<ReadableStream<Uint8Array>> {
    const response = await this.#service.open(pathOf("/audit/export", query), { signal });
    const [snapshot, format] = [response.headers.get("annals-snapshot"), query.format ?? "csv"];
    if (!snapshot || (format !== "csv" && format !== "ndjson")) return response.body as ReadableStream<Uint8Array>;
    const reopen: Reopen = (skip) => this.#service.open(pathOf("/audit/export", { ...query, snapshot, skip }), { signal });
    const pieces = resumed(response, format === "csv", reopen, signal);
    return new ReadableStream({
      async pull(controller) {
        const piece = await pieces.next();
        if (piece.done) controller.close();
        else controller.enqueue(piece.value);
      },
      cancel: async () => void (await pieces.return(undefined)),
    });
  }

  /** Yields the events that match, oldest first, from one snapshot. */
  async *export(filter: Filter = {}, signal?: AbortSignal): AsyncGenerator<Entry> {
    const body = await this.download({ ...filter, format: "ndjson" }, signal);
    // Node's readline would also end a line at U+2028, which a text may hold.
    let rest = "";
    for await (const chunk of body.pipeThrough(new TextDecoderStream())) {
      const lines = chunk.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? "";
      for (const line of lines) yield parseJson(line) as Entry;
    }
    if (rest !== "") throw new Error("annals: the export was cut short");
  }

  async *#paged<Item>(route: string, query: object, signal?: AbortSignal): AsyncGenerator<Item> {
    let cursor: string | undefined;
    do {
      const page = (await this.#service.get(pathOf(route, { ...query, limit: PAGE_ITEMS, cursor }), signal)) as { items: Item[]; nextCursor: string | null };
      yield* page.items;
      cursor = page.nextCursor ?? undefined;
    } while (cursor);
  }
}

function pathOf(route: string, query: object): string {
  const parameters = new URLSearchParams();
  for (const [name, given] of Object.entries(query)) {
    // It would be left out, and so select every event.
    if (Array.isArray(given) && given.length === 0) throw new TypeError(`annals: ${name} is an empty list`);
    for (const value of [given as unknown].flat()) {
      if (value !== undefined) parameters.append(name, value instanceof Date ? value.toISOString() : String(value));
    }
  }
  return `${route}?${parameters}`;
}
