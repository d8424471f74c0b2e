"""Print results as Markdown."""


def print_table(title, rows):
    """Each row is a dict by column. A column that a row lacks is left empty."""
    columns = list(max(rows, key=len))
    columns += [
        name for name in dict.fromkeys(n for row in rows for n in row) if name not in columns
    ]
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(str(row.get(name, '')) for name in columns)} |", flush=True)
