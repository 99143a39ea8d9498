// The user's files: a dialog that lists and downloads them, and uploading by a drop anywhere on the page.

const UNITS = ["byte", "kilobyte", "megabyte", "gigabyte"];

function sizeInWords(size) {
  const power = Math.min(Math.floor(Math.log2(size || 1) / 10), UNITS.length - 1);
  const format = { style: "unit", unit: UNITS[power], unitDisplay: power ? "short" : "long", maximumFractionDigits: 1 };
  return (size / 1024 ** power).toLocaleString("en", format);
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Send a file, and resolve to the status and the server's words. Unlike `fetch`, this reports its progress. */
function put(address, file, replace, onProgress) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open("PUT", address);
    if (!replace) request.setRequestHeader("If-None-Match", "*");
    request.upload.onprogress = ({ loaded, total }) => onProgress(Math.floor((100 * loaded) / (total || 1)));
    request.onloadend = () => resolve([request.status, request.responseText || "The file could not be sent."]);
    request.send(file);
  });
}

export class Files {
  #dialog;
  #button;
  #toast;
  #apps = [];
  /** The folders down to the one that is shown, each with its `name` and its percent-encoded `link`. */
  #folders = [];
  #home = [];

  constructor(dialog, button, toast) {
    [this.#dialog, this.#button, this.#toast] = [dialog, button, toast];
    const picker = dialog.querySelector("input");
    button.addEventListener("click", () => this.#open());
    dialog.querySelector("#upload").addEventListener("click", () => picker.click());
    picker.addEventListener("change", () => this.#upload([...picker.files]).then(() => (picker.value = "")));
    for (const kind of ["dragover", "dragleave", "drop"]) addEventListener(kind, (event) => this.#dragged(event));
  }

  /** Name the apps whose homes this user can reach. */
  offer(apps) {
    this.#apps = apps;
    this.#button.hidden = !apps.length;
  }

  /** Name the app that is open. With several homes, a drop goes to that app's. */
  follow(app) {
    this.#home = this.#apps.length > 1 && this.#apps.includes(app) ? [{ name: app, link: encodeURIComponent(app) }] : [];
  }

  #address(link = "") {
    return `-/files/${[...this.#folders.map((folder) => folder.link), link].join("/")}`;
  }

  #dragged(event) {
    if (!event.dataTransfer.types.includes("Files")) return;
    // Otherwise the browser would leave the session to show the file.
    event.preventDefault();
    document.body.classList.toggle("dropping", event.type === "dragover" && this.#apps.length > 0);
    if (event.type !== "drop") return;
    if (!this.#apps.length) return this.#toast("This server takes no files from you.");
    if (!this.#dialog.open) this.#folders = this.#home;
    this.#upload([...event.dataTransfer.files]);
  }

  #say(text) {
    this.#dialog.querySelector("[role=status]").textContent = text;
    if (text && !this.#dialog.open) this.#toast(text);
  }

  async #open() {
    this.#say("");
    await this.#show(this.#home);
    this.#dialog.showModal();
  }

  async #show(folders) {
    this.#folders = folders;
    this.#dialog.querySelector("h2").textContent = ["Your files", ...folders.map(({ name }) => name)].join(" / ");
    const rows = folders.length ? [this.#folderRow("..", folders.slice(0, -1))] : [];
    try {
      const response = await fetch(this.#address());
      if (!response.ok) throw new Error(await response.text());
      const { entries, complete } = await response.json();
      entries.sort((a, b) => (b.size === null) - (a.size === null) || a.name.localeCompare(b.name));
      for (const entry of entries) {
        rows.push(entry.size === null ? this.#folderRow(`${entry.name}/`, [...folders, entry]) : this.#fileRow(entry));
      }
      if (!complete) this.#say("This folder has more files than can be shown. Use sftp to see them all.");
    } catch (problem) {
      this.#say(problem.message);
    }
    this.#dialog.querySelector("ul").replaceChildren(...rows);
  }

  #folderRow(name, folders) {
    return element("li", {}, element("button", { onclick: () => this.#show(folders) }, name));
  }

  #fileRow({ name, link, size }) {
    const download = element("a", { href: this.#address(link), download: name }, name);
    return element("li", {}, download, element("span", {}, sizeInWords(size)));
  }

  async #upload(files) {
    const folder = this.#address();
    let sent = 0;
    for (const file of files) {
      const send = (replace) =>
        put(folder + encodeURIComponent(file.name), file, replace, (part) => this.#say(`Uploading ${file.name}: ${part}%`));
      let [status, words] = await send(false);
      if (status === 412 && confirm(`Replace your file ${file.name}?`)) [status, words] = await send(true);
      if (status !== 201) {
        this.#say(`${file.name} was not uploaded${files.length > sent + 1 ? ", nor those after it" : ""}. ${words}`);
        break;
      }
      this.#say(++sent === 1 ? `Uploaded ${file.name}.` : `Uploaded ${sent} files.`);
    }
    if (this.#dialog.open) await this.#show(this.#folders);
  }
}
