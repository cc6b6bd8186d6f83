// A user's record of which packets a link lost. docs/tool.md describes the forms that it may have.
#pragma once

#include <filesystem>

#include "tools/simulate/scenario.hpp"

namespace triage::simulate {

struct TraceReading {
  LossTrace losses;
  std::string source;  // what the file was taken for

  // One sentence, so that the user can see a misreading.
  std::string describe() const;
};

// Throws SettingError, which names the line.
TraceReading parse_loss_trace(std::string_view bytes, const std::string& name);
TraceReading read_loss_trace(const std::filesystem::path& path);

// The rate and the mean run of its losses.
channel::LossModel model_of(const LossTrace& trace);

}  // namespace triage::simulate
