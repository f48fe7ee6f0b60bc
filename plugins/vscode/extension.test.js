const assert = require("node:assert");
const fs = require("node:fs");
const Module = require("node:module");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

async function scopes(line) {
  await oniguruma.loadWASM(fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const registry = new textmate.Registry({ onigLib: oniguruma, loadGrammar: () => require("./syntaxes/topoform.json") });
  const { tokens } = (await registry.loadGrammar("source.topoform")).tokenizeLine(line);
  return Object.fromEntries(tokens.map((t) => [line.slice(t.startIndex, t.endIndex).trim(), t.scopes[1] ?? "plain"]));
}

const CASES = {
  'input größe: optional real = 2.5e3 "a # b" # why': {
    input: "keyword.control", größe: "entity.name", optional: "keyword", real: "support.type",
    "2.5e3": "constant.numeric", '"a # b"': "string", "# why": "comment",
  },
  "then minimize cost within 2%: sum(power[i] for i in 1..3)": {
    then: "keyword.control", minimize: "keyword.control", within: "keyword", sum: "support.function",
    power: "plain", for: "keyword", "..": "keyword.operator",
  },
  "path way[d in demands] on g from d.s to server[d] hops 4": {
    path: "keyword.control", way: "entity.name", on: "keyword", to: "keyword", hops: "keyword",
  },
  "var server[c in clients]: one of {s for s in sites if hops(g, c, s) <= path}": {
    one: "support.type", of: "keyword", hops: "support.function", path: "plain",
  },
  "output t = {from: i, to: none}": { from: "plain", none: "constant.language" },
};

for (const [line, expected] of Object.entries(CASES)) {
  test(line, async () => {
    const found = await scopes(line);
    for (const [text, scope] of Object.entries(expected)) assert.ok(found[text]?.startsWith(scope), `${text}: ${found[text]}`);
  });
}

test("the client starts the configured server, and says when it cannot", async () => {
  const seen = [];
  const load = Module._load;
  class LanguageClient {
    constructor(id, name, server) {
      seen.push(server);
    }
    async start() {
      throw new Error("not found");
    }
  }
  const vscode = { workspace: { getConfiguration: () => ({ get: () => "my-topoform" }) }, window: { showErrorMessage: (text) => seen.push(text) } };
  Module._load = (name, ...rest) => (name === "vscode" ? vscode : name.startsWith("vscode-languageclient") ? { LanguageClient } : load(name, ...rest));
  await require("./extension.js").activate();
  Module._load = load;
  assert.deepStrictEqual(seen[0], { command: "my-topoform", args: ["lsp"] });
  assert.match(seen[1], /topoform\.command/);
});
