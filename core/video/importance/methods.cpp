#include "core/video/importance/methods.hpp"

#include "core/video/importance/auto_estimator.hpp"
#include "core/video/importance/macroblock_estimator.hpp"

namespace triage::importance {
namespace {

// `kArguments` are the members of the settings that the estimator takes.
template <typename Kind, auto... kArguments>
std::unique_ptr<Estimator> make_one([[maybe_unused]] const MethodSettings& settings) {
  return std::make_unique<Kind>(settings.*kArguments...);
}

struct MethodEntry {
  Choice<Method> choice;
  std::unique_ptr<Estimator> (*make)(const MethodSettings& settings);
};

constexpr auto kMethods = std::to_array<MethodEntry>({
    {{Method::kAuto, "auto", "The best estimate that keeps up live"}, make_one<AutoEstimator>},
    {{Method::kHeader, "header", "From slice headers and sizes; costs almost nothing"},
     make_one<HeaderEstimator>},
    {{Method::kMacroblock, "macroblock",
      "From macroblock types, dependants and motion; decodes no pixels"},
     make_one<MacroblockEstimator, &MethodSettings::lookahead>},
    {{Method::kConcealment, "concealment",
      "Decodes, and measures the error of concealing each slice"},
     make_one<ConcealmentEstimator>},
    {{Method::kExact, "exact", "Loses each slice and decodes its whole GOP; for stored video"},
     make_one<ExactEstimator, &MethodSettings::runner>},
});

}  // namespace

std::span<const Choice<Method>> method_names() {
  static constexpr auto kNames = choices_of(kMethods);
  return kNames;
}

std::unique_ptr<Estimator> make_estimator(Method method, const MethodSettings& settings) {
  return entry_of(method, kMethods).make(settings);
}

}  // namespace triage::importance
