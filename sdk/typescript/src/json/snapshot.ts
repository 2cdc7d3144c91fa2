import { LosslessNumber } from "lossless-json";

/** A value that shares nothing with the app. A scalar is held as its JSON text. */
export type Json = string | Json[] | Map<string, Json>;

/** A value that has been copied already. */
export class Copied {
  constructor(readonly json: Json | undefined) {}
}

// The service takes 64 levels. The count stops entities that all refer to each other.
const MAX_DEPTH = 60;
const MAX_VALUES = 100_000;

export const text = (value: string): Json => JSON.stringify(value);

export function write(json: Json): string {
  if (typeof json === "string") return json;
  if (Array.isArray(json)) return `[${json.map(write).join(",")}]`;
  let members = "";
  for (const [key, member] of json) members += `,${JSON.stringify(key)}:${write(member)}`;
  return `{${members.slice(1)}}`;
}

/** Copies a value. A part that cannot be written becomes a note that says so, and the rest is kept. */
export const snapshot = (value: unknown): Json | undefined => new Copier().copy(() => value);

const note = (what: string): Json => text(`[${what} that cannot be written as JSON]`);

class Copier {
  readonly #ancestors: object[] = [];
  #values = 0;

  /** A getter or a `toJSON` may throw. */
  copy(read: () => unknown): Json | undefined {
    this.#values++;
    try {
      const value = read();
      return this.#value(value instanceof Uint8Array || !hasToJson(value) ? value : value.toJSON());
    } catch {
      return note("a value");
    }
  }

  #value(value: unknown): Json | undefined {
    switch (typeof value) {
      case "string":
        return text(value);
      case "number":
        return Number.isFinite(value) ? String(value) : note(`a ${value}`);
      case "bigint":
      case "boolean":
        return String(value);
      case "object":
        return value === null ? "null" : this.#object(value);
      default:
        return undefined;
    }
  }

  #object(value: object): Json | undefined {
    if (value instanceof Copied) return value.json;
    if (value instanceof LosslessNumber) return value.value;
    if (value instanceof Uint8Array) return text(Buffer.from(value).toString("base64"));
    if (this.#ancestors.includes(value)) return note("a cycle");
    if (this.#ancestors.length >= MAX_DEPTH || this.#values > MAX_VALUES) return note("an object too deep or too large");
    this.#ancestors.push(value);
    try {
      return Array.isArray(value) || value instanceof Set ? Array.from(value, (item) => this.copy(() => item) ?? "null") : this.#members(value);
    } finally {
      this.#ancestors.pop();
    }
  }

  #members(value: object): Json {
    const members = new Map<string, Json>();
    const isMap = value instanceof Map;
    for (const key of isMap ? value.keys() : Object.keys(value)) {
      const member = this.copy(() => (isMap ? value.get(key) : Reflect.get(value, key)));
      if (member !== undefined) members.set(String(key), member);
    }
    return members;
  }
}

// Apps often give BigInt a toJSON. It is not asked, so that a number stays a number.
function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return typeof value === "object" && value !== null && "toJSON" in value && typeof value.toJSON === "function";
}

/** Returns a copy in which `change` has been applied to each text. */
export function mapTexts(json: Json, change: (text: string) => string): Json {
  if (typeof json === "string") return json.startsWith('"') ? text(change(JSON.parse(json) as string)) : json;
  if (Array.isArray(json)) return json.map((item) => mapTexts(item, change));
  return new Map(Array.from(json, ([key, member]) => [key, mapTexts(member, change)]));
}
