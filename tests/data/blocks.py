"""The data layer's entry points, taking blocks as a config writes them."""

from memclosure.app.config.source_settings import parse_data, parse_operators, parse_system
from memclosure.data import reading, systems
from memclosure.data.readers import operators


def _parsing(parse, function):
    return lambda block, *args, **keys: function(parse(block), *args, **keys)


read_series = _parsing(parse_data, reading.read_series)
read_operators = _parsing(parse_operators, operators.read_operators)
check_system = _parsing(parse_system, systems.check_system)
full_rhs = _parsing(parse_system, systems.full_rhs)
generate = _parsing(parse_system, systems.generate)
state_names = _parsing(parse_system, systems.state_names)
