"""Every snippet in the manual runs, and every link leads somewhere."""

import re
import shlex

import pytest

import cellwarden as cw
from cellwarden.plugins.registry import registry

from support import ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_resolve(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    monkeypatch.chdir(tmp_path)
    installed = len(registry().entries)
    namespace = {"__name__": "manual"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "yaml":
            (tmp_path / "pack.yaml").write_text(code, encoding="utf-8")
            if (pack := cw.load_pack(tmp_path / "pack.yaml")).descriptor.load:
                assert pack.run().summary["stop_reason"] == "completed"
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("cellwarden "):
                    cli(*shlex.split(line, comments=True)[1:])
    for entry in registry().entries[installed:]:
        cw.unregister(entry.plugin)
