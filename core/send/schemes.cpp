#include "core/send/schemes.hpp"

#include "core/send/block_protector.hpp"
#include "core/send/coarse_protector.hpp"
#include "core/send/rateless_protector.hpp"
#include "core/send/window_protector.hpp"

namespace triage::send {
namespace {

using allocate::Strategy;

template <typename Kind>
std::unique_ptr<Protector> make_one(const LinkPlan& plan, Budget& budget) {
  return std::make_unique<Kind>(plan, budget);
}

std::unique_ptr<Protector> make_auto(const LinkPlan& plan, Budget& budget) {
  return plan.is_coarse() ? make_one<CoarseWindowProtector>(plan, budget)
                          : make_one<WindowProtector>(plan, budget);
}

std::unique_ptr<Protector> make_slep(const LinkPlan& plan, Budget& budget) {
  if (plan.settings().coarse_percent != coarse::kSizeByImportance) {
    return make_one<CoarseBlockProtector>(plan, budget);
  }
  return plan.is_coarse() ? make_one<CoarseWindowProtector>(plan, budget)
                          : make_one<SubsetProtector>(plan, budget);
}

struct SchemeEntry {
  Choice<Scheme> choice;
  Strategy strategy;
  std::unique_ptr<Protector> (*make)(const LinkPlan& plan, Budget& budget);
};

constexpr auto kSchemes = std::to_array<SchemeEntry>({
    {{Scheme::kAuto, "auto",
      "The best picture that this version can give, with plain media packets"},
     Strategy::kDiscard,
     make_auto},
    {{Scheme::kEqual, "equal", "Protect all packets alike"},
     Strategy::kEqual,
     make_one<EqualProtector>},
    {{Scheme::kSubset, "subset", "Protect the most important packets"},
     Strategy::kSubset,
     make_one<SubsetProtector>},
    {{Scheme::kDiscard, "discard", "Discard the least important slices to protect the rest"},
     Strategy::kDiscard,
     make_one<SubsetProtector>},
    // It discards as part of its own plan.
    {{Scheme::kInterleaved, "interleaved",
      "Reorder slices by importance under codes of several strengths; stock receivers cannot play "
      "it"},
     Strategy::kSubset,
     make_one<SubsetProtector>},
    {{Scheme::kFountain, "fountain", "An LT code that favours the important packets"},
     Strategy::kSubset,
     make_one<FountainProtector>},
    {{Scheme::kSlep, "slep",
      "Parity over coarse copies of the slices, which outlasts longer bursts"},
     Strategy::kSubset,
     make_slep},
});

}  // namespace

std::span<const Choice<Scheme>> scheme_names() {
  static constexpr auto kNames = choices_of(kSchemes);
  return kNames;
}

Strategy strategy_of(Scheme scheme) {
  return entry_of(scheme, kSchemes).strategy;
}

std::unique_ptr<Protector> make_protector(const LinkPlan& plan, Budget& budget) {
  return plan.settings().repair == Repair::kRateless
             ? make_one<RatelessProtector>(plan, budget)
             : entry_of(plan.settings().scheme, kSchemes).make(plan, budget);
}

}  // namespace triage::send
