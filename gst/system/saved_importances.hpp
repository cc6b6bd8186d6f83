#pragma once

#include <filesystem>
#include <fstream>
#include <memory>

#include "core/base/setting_error.hpp"
#include "core/video/importance/importance_file.hpp"

namespace triage::host {

// Throws SettingError.
inline std::unique_ptr<importance::Estimator> load_importances(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) {
    throw SettingError("cannot read the importance file " + path.string() + ": " +
                       std::generic_category().message(errno));
  }
  return std::make_unique<importance::SavedEstimator>(file, path.string());
}

}  // namespace triage::host
