// What a report says of a bonded link's paths.
#pragma once

#include "tools/simulate/report.hpp"

namespace triage::simulate {

// A sentence for each path.
std::string describe_paths(const Report& report);
// One sentence on the best setting against the same on one path. Empty if that was not measured.
std::string verdict_on_bond(const Report& report);
// The sink's property, with loopback addresses for the modems.
std::string stated_paths(const Report& report);

std::vector<Figure> figures_of_path(const Result& result, std::size_t path);
// A row for each path, at the best setting.
tools::Table to_path_table(const Report& report);

}  // namespace triage::simulate
