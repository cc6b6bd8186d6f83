// The list of schemes.
#pragma once

#include <memory>

#include "core/send/budget.hpp"
#include "core/send/link_plan.hpp"
#include "core/send/protector.hpp"

namespace triage::send {

allocate::Strategy strategy_of(Scheme scheme);

// The protector of the plan's scheme. It keeps both references.
std::unique_ptr<Protector> make_protector(const LinkPlan& plan, Budget& budget);

}  // namespace triage::send
