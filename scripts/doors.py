"""An import-linter contract: a module named with an underscore is only for its own package."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class Doors(Contract):
    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        breaches = [
            f"{importer} -> {imported}"
            for importer in sorted(graph.modules)
            for imported in sorted(graph.find_modules_directly_imported_by(importer))
            if any(part.startswith("_") for part in imported.split(".")[1:])
            and _package(graph, importer) != _package(graph, imported)
        ]
        return ContractCheck(kept=not breaches, metadata={"breaches": breaches})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for breach in check.metadata["breaches"]:
            output.print_error(f"{breach}: import it from that package's __init__.")


def _package(graph: ImportGraph, module: str) -> str:
    """The package just under railrisk that holds the module, or else railrisk itself."""
    top = ".".join(module.split(".")[:2])
    return top if graph.find_children(top) else "railrisk"
