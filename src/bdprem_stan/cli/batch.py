"""Run many fits from one TOML file, on this machine or on a cluster.

The exit status is 1 if a task has failed or, for collect, is not done.
"""

from __future__ import annotations

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare plan, run, status and collect."""
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    plan, run, status, collect = (
        actions.add_parser(name, help=purpose, description=purpose.capitalize() + ".")
        for name, purpose in {
            "plan": "check a spec and its data, and count its tasks",
            "run": "run the tasks that are missing or failed",
            "status": "say which tasks are done, running, waiting and failed",
            "collect": "write results.csv in the batch's folder",
        }.items()
    )
    for action in (plan, run):
        action.add_argument("spec", metavar="SPEC.toml", help="what to fit")
        action.add_argument("--out", required=True, metavar="DIR", help="the batch's folder")
        action.add_argument(
            "--accept-changes",
            action="store_true",
            help="set aside finished tasks that no longer match the spec, data or software",
        )
    run.add_argument("--on", choices=["local", "slurm"], default="local", help="default: local")
    run.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one a core)"
    )
    run.add_argument("--task", type=int, metavar="K", help="run only task K, counted from 0")
    run.add_argument("--wait", action="store_true", help="wait for Slurm's jobs to end")
    for action in (status, collect):
        action.add_argument("out", metavar="DIR", help="the batch's folder")
    status.add_argument("--all", action="store_true", help="list every task")


def run(args: argparse.Namespace) -> int:
    """Do one of the actions."""
    from .. import batch

    if args.action == "collect":
        table, found = batch.collect(args.out), batch.status(args.out)
        done = found.counts["done"]
        if "needed" in table:
            from ..analysis.planning.power import as_text

            print(as_text(table))
        print(f"Wrote {found.folder / 'results.csv'}: {done:,} of {len(found.tasks):,} tasks.")
        return int(done < len(found.tasks))
    if args.action == "plan":
        found = batch.plan(args.spec, args.out, accept_changes=args.accept_changes)
        print(f"{found}\nThe tasks are numbered 0 to {len(found.tasks) - 1}.")
        return 0
    if args.action == "run":
        options = ("on", "workers", "task", "wait", "accept_changes")
        found = batch.run(args.spec, args.out, **{name: getattr(args, name) for name in options})
    else:
        found = batch.status(args.out)
        if args.all:
            print(found.tasks.dropna(axis=1, how="all").to_string(na_rep=""))
    print(found)
    return int(found.counts["failed"] > 0)
