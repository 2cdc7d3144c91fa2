import { parseJson } from "./json/parse.js";

/** Where Annals is, and the token for it. */
export interface ServiceOptions {
  url: string;
  /** A function is asked at each request, so it can renew the token. */
  token: string | (() => string | Promise<string>);
}

/** Why one event of a request was refused. */
export interface Rejection {
  index: number;
  code: string;
  message: string;
}

/** What the service answered to a request, or said of one event. */
export class AnnalsError extends Error {
  override readonly name = "AnnalsError";

  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
    readonly rejected: Rejection[] = [],
    readonly retryAfterMs = 0,
  ) {
    super(`${message} (${status} ${code})`);
  }
}

export class Service {
  readonly #url: string;
  readonly #token: ServiceOptions["token"];

  constructor({ url, token }: Partial<ServiceOptions>) {
    if (!url || !/^https?:\/\//.test(url) || !URL.canParse(url)) throw new TypeError(`annals: url "${url}" must be like http://127.0.0.1:8080`);
    if (!token) throw new TypeError("annals: a token is required");
    this.#url = url.replace(/\/+$/, "");
    this.#token = token;
  }

  /** Returns the response to a request that succeeded. */
  async open(path: string, init: Omit<RequestInit, "headers"> & { headers?: Record<string, string> }): Promise<Response> {
    const token = typeof this.#token === "function" ? await this.#token() : this.#token;
    const response = await fetch(this.#url + path, { ...init, headers: { ...init.headers, authorization: `Bearer ${token}` } });
    if (!response.ok) throw await errorOf(response);
    return response;
  }

  async get(path: string, signal?: AbortSignal): Promise<unknown> {
    return parseJson(await (await this.open(path, { signal })).text());
  }
}

async function errorOf(response: Response): Promise<AnnalsError> {
  // A proxy's page is no JSON.
  const body = (await response.json().catch(() => null)) as { error?: Partial<Rejection>; rejected?: Rejection[] } | null;
  const retryAfter = response.headers.get("retry-after") ?? "";
  const retryAfterMs = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now() || 0;
  return new AnnalsError(response.status, body?.error?.code ?? "", body?.error?.message ?? "the answer is not from Annals", body?.rejected, retryAfterMs);
}
