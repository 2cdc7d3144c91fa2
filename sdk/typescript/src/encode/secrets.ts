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

/** How sure the keys above a value make it that the value is a secret. */
enum Level {
  Plain,
  /** `Likely`, under a key such as `maxTokens`. */
  Counted,
  /** Texts are hidden, but for plain settings. Objects and arrays are followed down. */
  Likely,
  Certain,
}

const DESCRIBING = /^(?:id|uid|name|namespace|kind|type|arn|label|description|status|scopes?|version|apiVersion|domain|path)$/i;
const DESCRIBING_ENDING = /(?:Name|Type|At|_name|_type|_at)$/;
const SETTING = /^"(?:|true|false|yes|no|on|off|none|null|auto|default|always|never|optional|required|enabled|disabled|allow|allowed|deny|denied|accepted|rejected)"$/i;
const NOTHING = /^(?:null|""|"?(?:true|false)"?)$/i;
const COUNT = /^"\d{1,9}"$/;

const fold = (key: string): string => key.toLowerCase().replace(/[_-]/g, "");
const bare = (key: string): string => key.toLowerCase().replace(/[^\p{L}\p{Nd}]/gu, "");
const anyOf = (endings: string[]): string => `(?:${endings.filter(Boolean).map((ending) => ending.replace(/[^\p{L}\p{N}]/gu, "\\$&")).join("|")})`;

/** Whether a value can be no secret, though its change may matter. */
function holdsNothing(value: Json): boolean {
  if (typeof value === "string") return NOTHING.test(value);
  return Array.isArray(value) ? value.length === 0 : value.size === 0;
}

/** A scalar is its JSON, so a text starts with a quote. */
function hides(level: Level, value: Json): boolean {
  if (level === Level.Plain || level === Level.Certain) return level === Level.Certain && !holdsNothing(value);
  return typeof value === "string" && value.startsWith('"') && !SETTING.test(value) && !(level === Level.Counted && COUNT.test(value));
}

/** Masks by key alone. The service also looks inside texts. */
export class Secrets {
  readonly #certain: RegExp;
  readonly #likely: RegExp;
  readonly #kept: Set<string>;

  constructor({ redact = [], keep = [] }: SecretOptions) {
    const endings = [...ENDINGS, ...redact];
    this.#certain = new RegExp(`${anyOf(endings.map(fold))}$`);
    this.#likely = new RegExp(`${anyOf([...endings, "passphrase", "recoverycode", "backupcode"].map(bare))}(?:\\d|s|hash|digest|encrypted)*$`);
    this.#kept = new Set(keep.map(bare));
  }

  /** Whether text under a key is masked. */
  has(key: string): boolean {
    return this.#of(key) !== Level.Plain;
  }

  #of(key: string): Level {
    const name = bare(key);
    if (this.#kept.has(name)) return Level.Plain;
    if (this.#certain.test(fold(key))) return Level.Certain;
    if (!this.#likely.test(name)) return Level.Plain;
    return name.endsWith("tokens") ? Level.Counted : Level.Likely;
  }

  /** Replaces the secrets in `value`, in place. `earlier` is what stood there before, unmasked. */
  mask(value: Json | undefined, earlier?: Json): void {
    this.#mask(value, earlier, Level.Plain);
  }

  #mask(value: Json | undefined, earlier: Json | undefined, above: Level): void {
    if (Array.isArray(value)) {
      value.forEach((item, i) => (value[i] = this.#masked(item, Array.isArray(earlier) ? earlier[i] : undefined, above)));
    } else if (value instanceof Map) {
      for (const [key, member] of value) {
        const inherited = above === Level.Plain || DESCRIBING.test(key) || DESCRIBING_ENDING.test(key) ? Level.Plain : above;
        value.set(key, this.#masked(member, earlier instanceof Map ? earlier.get(key) : undefined, Math.max(inherited, this.#of(key))));
      }
    }
  }

  #masked(value: Json, was: Json | undefined, level: Level): Json {
    if (hides(level, value)) return text(was === undefined || isDeepStrictEqual(was, value) ? REDACTED : REDACTED_CHANGED);
    this.#mask(value, was, level);
    return value;
  }
}
