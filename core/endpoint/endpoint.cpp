#include "core/endpoint/endpoint.hpp"

#include "core/link/call/calling_link.hpp"
#include "core/link/call/listening_link.hpp"

namespace triage::transport {

Endpoint::Endpoint(const link::Settings& settings, link::Role role,
                   const link::Environment& environment, Time now)
    : now_(now) {
  link::LinkUser& user = *this;
  if (settings.mode == link::Mode::kCaller) {
    link_ = std::make_unique<link::CallingLink>(settings, role, environment, user, now);
  } else {
    link_ = std::make_unique<link::ListeningLink>(settings, role, environment, user, now);
  }
}

Time Endpoint::deadline() const {
  return std::min({batch_at_, link_->deadline(), stream_deadline().value_or(Time::max())});
}

void Endpoint::advance(Time now, Time read_until) {
  batch_at_ = Time::max();
  link_->advance(read_until);
  advance_stream(now, read_until);
}

}  // namespace triage::transport
