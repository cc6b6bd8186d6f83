#pragma once

#include "tools/support/command.hpp"

namespace triage::tools {

void add_bridge(CLI::App& app);
void add_inspect(CLI::App& app);
void add_model(CLI::App& app);
void add_repair_server(CLI::App& app);
void add_serve(CLI::App& app);
void add_simulate(CLI::App& app);

}  // namespace triage::tools
