import itertools

from cosim.cli.shared import ScenarioArgument, SetOption, parse_overrides, print_table

_MAX_LOOPS = 100


def command(scenario: ScenarioArgument, overrides: SetOption = None) -> None:
    """Check a scenario without running it.

    It also shows the components' steps, and the delays of the links and loops.
    """
    from cosim.external.process import move_to_processes
    from cosim.progress import Progress
    from cosim.scenario.load import load_scenario
    from cosim.scenario.loops import effective_delay_s, feedback_loops
    from cosim.scenario.system import build_system
    from cosim.scenario.wires import Wire, link_of
    from cosim.units import format_time

    loaded = load_scenario(scenario, parse_overrides(overrides))
    system = build_system(loaded)
    loaded = system.scenario  # with the links that `at` and `steered_by` make
    move_to_processes(system)  # starts nothing, and refuses what a run would
    system.messages.listen(Progress(loaded.name, 1).tell)

    def delay(*wires: Wire) -> str:
        least, most = (sum(ends) for ends in zip(*(effective_delay_s(loaded, wire) for wire in wires), strict=True))
        span = format_time(least) + (f" to {format_time(most)}" if most > least else "")
        jitter = sum(wire.settings.jitter for wire in wires)
        return span + (f" and up to {format_time(jitter)} of jitter" if jitter else "")

    print_table(
        "Components",
        [
            (name, spec.type.name, f"step {format_time(spec.step_s)}", "plant" if system.components[name].plant else "")
            for name, spec in loaded.components.items()
        ],
    )
    links = [
        (
            wire.name,
            f"{wire.source} -> {wire.target}",
            f"effective delay {delay(wire)}" if wire.settings.uses_network or wire.settings.previous else "",
        )
        for wire in system.wires
    ]
    links += [(name, f"{source} -> {target}", "constant") for name, (source, target) in system.constant_links.items()]
    order = list(loaded.links)
    print_table("Links", sorted(links, key=lambda row: order.index(link_of(row[0]))))
    print_table("Dropped links (optional, or of a removed component)", system.dropped_links.items())
    loops = sorted(itertools.islice(feedback_loops(loaded, system.wires), _MAX_LOOPS), key=len)
    print_table(
        "Loops" if len(loops) < _MAX_LOOPS else f"Loops (the first {_MAX_LOOPS})",
        [
            (
                "negotiation" if all(wire.settings.negotiate for wire in loop) else f"delay {delay(*loop)}",
                " -> ".join([loop[0].source.component, *(wire.target.component for wire in loop)]),
            )
            for loop in loops
        ],
    )
    print(f"{loaded.name} is valid: {format_time(loaded.duration_s)} in ticks of {format_time(system.tick_ns / 1e9)}.")
