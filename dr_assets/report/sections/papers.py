"""The papers' comparisons, once a study has run."""

from dr_assets.report.blocks import Block, Grid, Section, Source
from dr_assets.report.paper_tables import compare
from dr_assets.report.papers import PAPERS


def sections(source: Source) -> list[Section]:
    metrics = source.read("metrics", where=[("system", "in", sorted({paper.system for paper in PAPERS}))])
    comparisons = [compare(paper, metrics) for paper in PAPERS]
    if not any(each.labels and each.paper.from_study for each in comparisons):
        return []
    blocks: list[Block] = []
    for each in comparisons:
        labels = "simulated" if each.is_simulated else source.labels
        is_case = each.rows["Method"].str.startswith("Case ")
        blocks.append(Grid(each.paper.title, each.rows[~is_case], each.caption, labels))
        if is_case.any():
            caption = "The means above are over these cases."
            blocks.append(
                Grid(f"{each.paper.title}, case by case", each.rows[is_case], caption, labels, folded=True)
            )
    return [Section("Beside the papers", blocks)]
