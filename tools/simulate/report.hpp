// The results of a sweep, in each form that the tool gives them.
#pragma once

#include "tools/simulate/simulation.hpp"
#include "tools/support/text.hpp"

namespace triage::simulate {

// One moment, as each system showed it.
struct Comparison {
  System worst_of;
  std::uint64_t seed = 0;
  std::vector<std::pair<System, Snapshot>> views;
};

struct Figure {
  const char* name;
  double value;
  int decimals = -1;  // -1 for a setting, which is shown as it was typed

  std::string text() const {
    return decimals < 0 ? tools::shortest(value) : tools::fixed(value, decimals);
  }
};

struct Report {
  ClipSettings clip;
  ClipFacts facts;
  Ground ground;
  Seeds seeds;
  std::vector<Result> results;
  std::vector<Comparison> comparisons;
  std::string trace_reading;  // empty without a trace

  // The middle of each swept range. The page looks at it closely.
  Condition headline() const;
  std::vector<const Result*> results_at(const Condition& condition) const;
  // At the headline's link: the Triage setting with the least damage.
  const Result& best() const;
  // Plain RTP, on its best path if there are several. Null if it was not run.
  const Result* unprotected_at(const Condition& condition) const;
};

std::string name_of(const System& system);
std::string name_of_link(const Condition& condition);
std::string describe_clip(const Report& report);
// Needs a bottleneck.
std::string describe_bottleneck(const Report& report);
// A line on the trace of losses and one on the bottleneck, where there are such.
std::string notes_of(const Report& report);
// One sentence on how Triage's best setting fared against no protection, and one on a bond.
std::string verdict_of(const Report& report);
// What the launch lines may be called, given the verdict.
std::string title_of_lines(const Report& report);
tools::Table to_table(const Report& report);
// The sender's line, then the receiver's.
std::array<std::string, 2> launch_lines(const Report& report);

std::string to_text(const Report& report);
std::string to_csv(const Report& report);
std::string to_json(const Report& report);
std::string to_html(const Report& report);

}  // namespace triage::simulate
