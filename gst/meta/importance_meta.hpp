// The custom meta that carries importances: docs/importance.md describes it for applications.
#pragma once

#include <gst/gst.h>

#include <optional>
#include <span>
#include <vector>

#include "core/base/importance.hpp"

namespace triage::gst {

constexpr const char* kImportanceMeta = "TriageImportanceMeta";
constexpr const char* kImportanceField = "slices";

// The buffer is writable. An earlier meta is overwritten.
void set_importances(GstBuffer* buffer, std::span<const Importance> importances);
// Nothing unless the buffer has a meta with a number for each of its `slices`.
std::optional<std::vector<Importance>> get_importances(GstBuffer* buffer, std::size_t slices);

}  // namespace triage::gst
