// The file that is being imported: one that the browser sends, or one in the console's folder.

import { base64Of, post } from "./api.js";

const PIECE_BYTES = 720_000; // as base64, it is still under the limit of a request
const NOT_FOUND = 404;

export class FolderFile {
  canBeFollowed = true;

  constructor(name) {
    this.name = name;
  }

  post(path, body) {
    return post(path, { ...body, file: this.name });
  }

  discard() {
    // The file is the user's own, and stays.
  }
}

export class SentFile {
  canBeFollowed = false;
  #file;
  #onProgress;
  #sending = null; // gives the upload's key
  #key = null;
  #discarded = false;

  // `onProgress` is given the share that has been sent.
  constructor(file, onProgress) {
    this.name = file.name;
    this.#file = file;
    this.#onProgress = onProgress;
  }

  // The console keeps an upload only so long. One that it has lost is sent again.
  async post(path, body) {
    try {
      return await post(path, { ...body, upload: await this.#sent() });
    } catch (error) {
      if (error.code !== NOT_FOUND || this.#discarded) throw error;
      this.#sending = null;
      return post(path, { ...body, upload: await this.#sent() });
    }
  }

  discard() {
    this.#discarded = true;
    if (this.#key) post(`import/uploads/${this.#key}/discard`).catch(() => null); // or else it expires
  }

  async #sent() {
    this.#sending ??= this.#send();
    try {
      return await this.#sending;
    } catch (error) {
      this.#sending = null;
      throw error;
    }
  }

  async #send() {
    const file = this.#file;
    const { upload } = await post("import/uploads", { name: file.name, size_bytes: file.size });
    this.#key = upload;
    for (let offset = 0; offset < file.size && !this.#discarded; offset += PIECE_BYTES) {
      this.#onProgress(offset / file.size);
      const base64 = await base64Of(file.slice(offset, offset + PIECE_BYTES));
      await post(`import/uploads/${upload}`, { offset, base64 });
    }
    if (this.#discarded) this.discard();
    else this.#onProgress(1);
    return upload;
  }
}
