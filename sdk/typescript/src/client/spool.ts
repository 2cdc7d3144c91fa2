import { mkdirSync, readdirSync, statSync } from "node:fs";
import { open, readFile, rename, rm, writeFile } from "node:fs/promises";
import { randomUUID } from "node:crypto";
import { join } from "node:path";

/** Names the format, which is the Go SDK's too: one batch, as NDJSON. */
const SUFFIX = ".v1.ndjson";

export interface SpoolFile {
  path: string;
  bytes: number;
}

/** Keeps batches on disk until they are delivered. */
export class Spool {
  /** What an earlier process has left, oldest first. */
  readonly found: SpoolFile[] = [];
  #room: number;
  #written = 0;

  constructor(
    private readonly dir: string,
    maxBytes: number,
  ) {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    this.#room = maxBytes;
    for (const name of readdirSync(dir).sort()) {
      const path = join(dir, name);
      const bytes = name.endsWith(SUFFIX) && statSync(path, { throwIfNoEntry: false })?.size;
      if (!bytes) continue;
      this.found.push({ path, bytes });
      this.#room -= bytes;
    }
  }

  /** Leaves the whole file or none of it, even if the machine fails. */
  async write(lines: string[]): Promise<SpoolFile> {
    const content = Buffer.from(`${lines.join("\n")}\n`);
    if (content.length > this.#room) throw new Error("the spool is full");
    const order = `${Date.now()}${String(this.#written++ % 1e6).padStart(6, "0")}`;
    const path = join(this.dir, `${order}-${randomUUID()}${SUFFIX}`);
    const unfinished = `${path}.writing`;
    this.#room -= content.length;
    try {
      await writeFile(unfinished, content, { mode: 0o600, flush: true });
      await rename(unfinished, path);
    } catch (error) {
      await this.remove({ path: unfinished, bytes: content.length });
      throw error;
    }
    await this.#syncFolder().catch(() => undefined); // not every system can
    return { path, bytes: content.length };
  }

  async #syncFolder(): Promise<void> {
    const folder = await open(this.dir);
    await folder.sync().finally(() => folder.close());
  }

  async read({ path }: SpoolFile): Promise<string[]> {
    try {
      return (await readFile(path, "utf8")).split("\n").filter(Boolean);
    } catch (error) {
      // Another process on this spool has delivered it.
      if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
      throw error;
    }
  }

  /** A file that cannot be removed is sent again, which is safe. */
  async remove({ path, bytes }: SpoolFile): Promise<void> {
    this.#room += bytes;
    await rm(path, { force: true }).catch(() => undefined);
  }
}
