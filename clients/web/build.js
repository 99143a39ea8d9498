// Bundles the page into the server's package, with the licences of the libraries that it contains.
import { readFile, writeFile } from "node:fs/promises";
import { build } from "esbuild";

const target = "../../server/curseskit_server/_transports/web/page";

const { metafile } = await build({
  entryPoints: ["src/page.js", "src/page.css", "src/page.html", "src/icon.svg"],
  loader: { ".html": "copy", ".svg": "copy" },
  outdir: target,
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  metafile: true,
});

const libraries = new Set(Object.keys(metafile.inputs).flatMap((path) => path.match(/^node_modules\/(?:@[^/]+\/)?[^/]+/) ?? []));
let licences = "";
for (const library of libraries) {
  const text = await readFile(`${library}/LICENSE`).catch(() => readFile(`${library}/license`));
  licences += `${library.replace("node_modules/", "")}\n\n${text}\n\n`;
}
await writeFile(`${target}/licences.txt`, licences);
