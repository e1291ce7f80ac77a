"""Finds what a new OpenAPI document or JSON schema would break for users of an old one."""

_PROSE = {"title", "summary", "description", "info"}
# Under these keys a new entry is an addition. Anywhere else, a new key is a new restriction.
_COLLECTIONS = {"paths", "properties", "responses", "content", "schemas", "$defs"}


def breaking_changes(old, new, *, accepted=False):
    """One sentence for each change that is not an addition.

    `accepted` says that the schemas describe what Seams reads, such as stored data. In an OpenAPI
    document, that is worked out for each request and reply.
    """
    comparison = _Comparison(old, new)
    comparison.compare(old, new, (), accepted)
    return list(dict.fromkeys(comparison.changes))


class _Comparison:
    def __init__(self, old_document, new_document):
        self.documents = old_document, new_document
        self.changes, self.followed = [], set()

    def note(self, path, change):
        self.changes.append(f"{'/'.join(map(str, path))} {change}")

    def compare(self, old, new, path, accepted):
        if not (isinstance(old, dict) and isinstance(new, dict)):
            if old != new:
                self.note(path, f"was {old!r}, and is now {new!r}")
            return
        for key in old.keys() - new.keys() - _PROSE - {"required"}:
            self.note((*path, key), "was removed")
        is_path_item = path[-2:-1] == ("paths",)
        for key in new.keys() - old.keys() - _PROSE - {"required"}:
            if not is_path_item:
                self.note((*path, key), "is a new restriction")
        self.compare_required(old.get("required"), new.get("required"), path, accepted)
        for key in sorted(old.keys() & new.keys() - _PROSE - {"required"}):
            self.compare_entry(key, old[key], new[key], (*path, key), accepted)

    def compare_entry(self, key, old, new, path, accepted):
        if key in ("schemas", "$defs"):  # each is compared where it is used
            for name in old.keys() - new.keys():
                self.note((*path, name), "was removed or renamed")
        elif key in _COLLECTIONS:
            self.compare_named(old, new, path, accepted)
        elif key == "parameters":
            self.compare_parameters(old, new, path)
        elif key == "$ref" and old == new:
            self.follow(old, accepted)
        elif key == "enum":
            for value in old:
                if value not in new:
                    self.note(path, f"no longer has {value!r}")
        elif key in ("anyOf", "oneOf", "prefixItems") and len(old) == len(new):
            for position, members in enumerate(zip(old, new, strict=True)):
                self.compare(*members, (*path, position), accepted)
        else:
            self.compare(old, new, path, accepted or key == "requestBody")

    def compare_named(self, old, new, path, accepted):
        for name in old:
            if name in new:
                self.compare(old[name], new[name], (*path, name), accepted)
            else:
                self.note((*path, name), "was removed")

    def compare_parameters(self, old, new, path):
        old, new = ({item["name"]: item for item in items} for items in (old, new))
        self.compare_named(old, new, path, accepted=True)
        for name in new.keys() - old.keys():
            if new[name].get("required"):
                self.note((*path, name), "is newly required")

    def compare_required(self, old, new, path, accepted):
        """`required` is a flag on a parameter or a body, and a list of names on an object."""
        if new is True and not old:
            self.note(path, "is newly required")
        if isinstance(old, bool) or isinstance(new, bool):
            return
        old, new = set(old or ()), set(new or ())
        for name in sorted(new - old if accepted else old - new):
            self.note((*path, name), "is newly required" if accepted else "may now be absent")

    def follow(self, reference, accepted):
        if (reference, accepted) in self.followed:
            return
        self.followed.add((reference, accepted))
        path = tuple(reference.split("/")[1:])
        old, new = self.documents
        for key in path:
            old, new = old[key], new[key]
        self.compare(old, new, path, accepted)
