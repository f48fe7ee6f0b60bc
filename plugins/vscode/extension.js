// Starts `topoform lsp` for .topo files.

const { window, workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function activate() {
  const command = workspace.getConfiguration("topoform").get("command");
  const options = { documentSelector: [{ language: "topoform" }] };
  client = new LanguageClient("topoform", "Topoform", { command, args: ["lsp"] }, options);
  try {
    await client.start();
  } catch {
    client = undefined;
    window.showErrorMessage(
      `Could not run "${command} lsp". Install Topoform with its extra "editor", or set topoform.command.`,
    );
  }
}

module.exports = { activate, deactivate: () => client?.stop() };
