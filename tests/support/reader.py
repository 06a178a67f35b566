"""Follows one page of the manual in the current folder, as a reader would: `reader.py PAGE`."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

BLOCK = re.compile(r'^( *)```(\w*)(?: title="([^"]+)")?\n(.*?)^\1```$', re.MULTILINE | re.DOTALL)
ENDLESS = re.compile(r"ftirflow (dashboard|.*--watch)")
READY = re.compile(r"Ctrl.C")
SHOWN_ONLY = ("text", "mermaid")


def shell(lines):
    if lines:
        subprocess.run(["bash", "-ec", "\n".join(lines)], check=True, stdin=subprocess.DEVNULL)


def start_and_interrupt(line):
    words = ["bash", "-c", f"exec {line}"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        ready = any(map(READY.search, process.stdout))
        process.send_signal(signal.SIGINT)
        print(process.communicate()[0])
    assert ready, line
    assert process.returncode in (0, 130), line


def follow(page):
    names = {"__name__": "page"}
    for indent, language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        code = re.sub(f"(?m)^{indent}", "", body)
        print(f"--- {language} {title}\n{code}", flush=True)
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(code, encoding="utf-8")
            if language == "sh":
                subprocess.run(["bash", "-n", title], check=True)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "r":
            subprocess.run(
                ["Rscript", "-e", "source(file('stdin'))"], input=code.encode(), check=True
            )
        elif language == "sh":
            waiting = []
            for line in code.replace("\\\n", " ").splitlines():
                if ENDLESS.match(line):
                    shell(waiting)
                    start_and_interrupt(line)
                    waiting = []
                else:
                    waiting.append(line)
            shell(waiting)
        else:
            assert language in SHOWN_ONLY, "a block is run, or has a file's name as its title"


if __name__ == "__main__":
    # Installing and testing are done for real elsewhere. Here their commands need only be right.
    os.environ.update(PIP_DRY_RUN="1", PYTEST_ADDOPTS="--collect-only -qq -n0", BROWSER="true")
    os.environ.update(PIP_NO_BUILD_ISOLATION="0")  # a dry run installs no tool for building
    sys.path[0] = ""
    follow(Path(sys.argv[1]))
