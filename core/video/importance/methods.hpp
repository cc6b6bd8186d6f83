// The list of estimators.
#pragma once

#include <memory>

#include "core/base/choice.hpp"
#include "core/video/importance/exact_estimator.hpp"

namespace triage::importance {

// The values are public: applications set them as numbers. One that only the list in methods.cpp
// mentions needs no name here.
enum class Method { kAuto = 0, kHeader = 1, kMacroblock = 2, kConcealment = 3, kExact = 4 };

std::span<const Choice<Method>> method_names();

struct MethodSettings {
  Duration lookahead{};  // for kMacroblock
  JobRunner runner;      // for kExact
};

std::unique_ptr<Estimator> make_estimator(Method method, const MethodSettings& settings);

}  // namespace triage::importance
