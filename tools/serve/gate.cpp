#include "tools/serve/gate.hpp"

#include "core/base/text.hpp"

namespace triage::serve {

Gate::Gate(std::shared_ptr<const Fleet> fleet, bridge::Console& console)
    : console_(console, ""),
      fleet_(std::move(fleet)),
      link_(bridge::Side::kIn,
            bridge::parse_endpoint(bridge::Side::kIn, "listen", "triage://" + fleet_->listen),
            {.is_served = true}, console_) {
  g_signal_connect(link_.element(), "accept-caller", G_CALLBACK(on_caller), this);
  g_signal_connect(link_.element(), "choose-passphrase", G_CALLBACK(on_passphrase), this);
  g_signal_connect(link_.element(), "stream-wanted", G_CALLBACK(on_wanted), this);
  try {
    link_.play();
  } catch (const SettingError&) {
    throw SettingError("cannot listen at " + fleet_->listen +
                       ": set listen to a port that is not in use, and an address of this machine");
  }
}

void Gate::set_fleet(std::shared_ptr<const Fleet> fleet) {
  const std::scoped_lock lock(mutex_);
  fleet_ = std::move(fleet);
  wanted_.clear();
}

std::set<std::string> Gate::take_wanted(Duration patience) {
  link_.check();
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, patience, [this] { return !wanted_.empty(); });
  return std::exchange(wanted_, {});
}

gboolean Gate::on_caller(GstElement* /*source*/, const char* /*address*/, const char* id,
                         gpointer gate) {
  auto& self = *static_cast<Gate*>(gate);
  const std::string obstacle = self.find_obstacle(id);
  if (!obstacle.empty()) {
    self.console_.warn("a sender is refused, since " + obstacle);
  }
  return obstacle.empty();
}

// A reload may have taken the rule away since. No stream is then started either.
gchar* Gate::on_passphrase(GstElement* /*source*/, const char* /*address*/, const char* id,
                           gpointer gate) {
  auto& self = *static_cast<Gate*>(gate);
  const std::scoped_lock lock(self.mutex_);
  const StreamRule* rule = self.fleet_->find(id);
  return g_strdup(rule != nullptr ? rule->send_passphrase.c_str() : "");
}

void Gate::on_wanted(GstElement* /*source*/, const char* /*address*/, const char* id,
                     gpointer gate) {
  constexpr std::size_t kMostWanted = 1000;  // the others call again
  auto& self = *static_cast<Gate*>(gate);
  const std::scoped_lock lock(self.mutex_);
  if (self.wanted_.size() < kMostWanted) {
    self.wanted_.insert(id);
  }
  self.changed_.notify_one();
}

std::string Gate::find_obstacle(const std::string& id) {
  if (id.empty()) {
    return "it names no stream: give it a stream-id";
  }
  if (!is_safe_id(id)) {
    return std::string("its stream-id is not safe in a file's name: ") + kSafeIdRule;
  }
  const std::scoped_lock lock(mutex_);
  const StreamRule* rule = fleet_->find(id);
  if (rule == nullptr) {
    return "no [[stream]] matches " + quote(id) + ": correct its stream-id, or add one and reload";
  }
  return is_full_ && rule->is_pattern() ? "there are " + std::to_string(fleet_->max_streams) +
                                              " streams already: raise max-streams"
                                        : "";
}

}  // namespace triage::serve
