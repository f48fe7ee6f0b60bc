site_name: Topoform
strict: true
use_directory_urls: false
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [attr_list, tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
nav:
  - index.md
  - tutorial.md
  - gallery.md
  - Writing specs: [language.md, convex.md, library.md, editors.md, solving.md]
  - Bundled specs: [isp.md, backbone.md, power.md, mobile.md, classic.md]
  - Data and results: [data.md, line-of-sight.md, outputs.md, plans.md, workbench.md, sweeps.md]
  - Solvers and plugins: [backends.md, plugin-tutorial.md, hooks.md]
  - Inside: [performance.md, architecture.md, glossary.md, contributing.md]
