"""The commands that a launch file describes. It accepts only the XML that ours use."""

import ast
import re
from pathlib import Path
from xml.etree import ElementTree

import yaml

ATTRIBUTES = {
    "launch": set(),
    "arg": {"name", "default", "value", "description"},
    "include": {"file"},
    "node": {
        "pkg",
        "exec",
        "name",
        "namespace",
        "output",
        "args",
        "if",
        "respawn",
        "respawn_delay",
    },
    "param": {"name", "value", "from", "type"},
    "remap": {"from", "to"},
}


class Launch:
    def __init__(self, prefix, scratch, arguments):
        self._prefix, self._scratch, self._values = prefix, scratch, dict(arguments)

    def commands(self, path):
        root = ElementTree.parse(path).getroot()
        assert root.tag == "launch"
        assert all(set(element.attrib) <= ATTRIBUTES[element.tag] for element in root.iter())
        for element in root:
            if element.tag == "arg":
                if element.get("name") not in self._values:
                    self._values[element.get("name")] = self._get(element, "default")
            elif element.get("file", "").endswith(".py"):  # it starts nothing
                ast.parse(Path(self._get(element, "file")).read_text())
            elif element.tag == "include":
                self._values |= {child.get("name"): self._get(child, "value") for child in element}
                yield from self.commands(self._get(element, "file"))
            elif (
                "if" not in element.attrib
                or {"true": True, "false": False}[self._get(element, "if")]
            ):
                yield self._command(element)

    def _command(self, node):
        assert self._expand(node.get("respawn", "false")) in ("true", "false")
        words = [self._prefix / "lib" / node.get("pkg") / node.get("exec")]
        arguments = node.get("args", "").replace("$(var ", "$(var:")
        arguments = arguments.replace("$(find-pkg-share ", "$(find-pkg-share:")
        assert not {*arguments} & {*"'\""}  # launch cannot quote a substitution
        words += [*map(self._expand, arguments.split()), "--ros-args"]
        words += ["-r", f"__node:={node.get('name')}"] * ("name" in node.attrib)
        words += ["-r", "__ns:=/" + self._get(node, "namespace").lstrip("/")]
        for remap in node.iter("remap"):
            words += ["-r", f"{remap.get('from')}:={self._get(remap, 'to')}"]
        for number, param in enumerate(node.iter("param")):
            file = self._scratch / f"{node.get('exec')}_{number}.yaml"
            if "from" in param.attrib:
                file = self._get(param, "from")
                if not (self._scratch / file).is_file():  # launch only warns
                    continue
            else:
                value = yaml.safe_load(self._get(param, "value") or "''")
                file.write_text(
                    yaml.safe_dump({"/**": {"ros__parameters": {param.get("name"): value}}})
                )
            words += ["--params-file", file]
        return words

    def _get(self, element, attribute):
        return self._expand(element.attrib[attribute])

    def _expand(self, text):
        text = re.sub(r"\$\(find-pkg-share.srcloc_ros\)", f"{self._prefix}/share/srcloc_ros", text)
        text = re.sub(r"\$\(var[ :](\w+)\)", lambda match: str(self._values[match[1]]), text)
        assert "$(" not in text
        return text
