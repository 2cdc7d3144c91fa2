import { isDeepStrictEqual } from "node:util";
import { type Json, text } from "../json/snapshot.js";

export const REDACTED = "[REDACTED]";
// A secret that changed is masked differently in `after`, so that the service's diff still shows it.
const REDACTED_CHANGED = "[REDACTED: changed]";

const ENDINGS = `password passwordhash passworddigest passwordconfirm passwordconfirmation passwd secret token tokenhash
  apikey secretkey secretaccesskey privatekey authorization cookie recoverycodes backupcodes cardnumber cvv`.split(/\s+/);

export interface SecretOptions {
  /** More endings of keys that hold secrets. Match this and `keep` to the service's flags. */
  redact?: string[];
  /** Keys that hold no secret, whatever their ending. */
  keep?: string[];
}

const fold = (key: string): string => key.toLowerCase().replace(/[_-]/g, "");

export class Secrets {
  readonly #ending: RegExp;
  readonly #kept: Set<string>;

  constructor({ redact = [], keep = [] }: SecretOptions) {
    const endings = [...ENDINGS, ...redact.map(fold).filter(Boolean)];
    this.#ending = new RegExp(`(?:${endings.map((ending) => ending.replace(/[^\p{L}\p{N}]/gu, "\\$&")).join("|")})$`);
    this.#kept = new Set(keep.map(fold));
  }

  has(key: string): boolean {
    const folded = fold(key);
    return this.#ending.test(folded) && !this.#kept.has(folded);
  }

  /** Replaces the secrets in `value`, in place. `earlier` is what stood there before, unmasked. */
  mask(value: Json | undefined, earlier?: Json): void {
    if (Array.isArray(value)) {
      value.forEach((item, i) => this.mask(item, Array.isArray(earlier) ? earlier[i] : undefined));
    } else if (value instanceof Map) {
      for (const [key, member] of value) {
        const was = earlier instanceof Map ? earlier.get(key) : undefined;
        if (!this.has(key)) this.mask(member, was);
        else value.set(key, text(was === undefined || isDeepStrictEqual(was, member) ? REDACTED : REDACTED_CHANGED));
      }
    }
  }
}
