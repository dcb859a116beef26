// Builds ../dist, which the controller embeds. The same source always gives the same bytes.
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const out = "../dist";
rmSync(out, { recursive: true, force: true });
const { metafile } = await build({
  entryPoints: { page: "src/main.tsx", style: "src/style/index.css" },
  outdir: out,
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2023",
  legalComments: "eof",
  banner: { js: "/* For the libraries in this file, see licences.txt. */" },
  loader: { ".woff2": "file" },
  assetNames: "inter",
  metafile: true,
});
copyFileSync("src/index.html", `${out}/index.html`);
copyFileSync("src/icon.svg", `${out}/icon.svg`);
copyFileSync("node_modules/world-atlas/land-50m.json", `${out}/land.json`);

const bundled = Object.keys(metafile.inputs).flatMap(
  (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
);
const notices = [...new Set([...bundled, "node_modules/world-atlas"])].sort().map((dir) => {
  const { name, version } = JSON.parse(readFileSync(`${dir}/package.json`, "utf8")) as Record<string, string>;
  const licence = readdirSync(dir).find((file) => /^licen[cs]e/i.test(file));
  if (!licence) throw new Error(`${dir} has no licence file`);
  return `==== ${name} ${version} ====\n\n${readFileSync(`${dir}/${licence}`, "utf8").trim()}\n`;
});
const preface =
  "Trunkline's page includes these libraries. Its coastlines are from Natural Earth, in the public domain.\n";
writeFileSync(`${out}/licences.txt`, [preface, ...notices].join("\n"));
