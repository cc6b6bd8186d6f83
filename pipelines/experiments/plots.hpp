#pragma once

#include <iostream>

#include "gst/system/output_file.hpp"
#include "tools/simulate/chart.hpp"
#include "tools/support/text.hpp"

namespace triage::pipelines {

// One self-contained page of charts.
class Plots {
 public:
  explicit Plots(const std::filesystem::path& path) : file_(path) {
    file_.stream() << "<!DOCTYPE html>\n<html lang='en'>\n<meta charset='utf-8'>\n<title>Triage: "
                      "an experiment</title>\n"
                      "<style>body { font: 15px sans-serif } figure { display: inline-block; "
                      "width: 520px; vertical-align: top }</style>\n";
  }

  void add(const simulate::Chart& chart) { file_.stream() << to_figure(chart); }

  // Also prints it as a table. Its series have the same places along the axis.
  void add_and_print(const simulate::Chart& chart, int decimals) {
    add(chart);
    tools::Table table = {{chart.x_label}};
    for (const simulate::ChartPoint& point : chart.series.front().points) {
      table.front().push_back(tools::shortest(point.x));
    }
    for (const simulate::Series& series : chart.series) {
      table.push_back({series.name});
      for (const simulate::ChartPoint& point : series.points) {
        table.back().push_back(tools::fixed(point.y, decimals));
      }
    }
    std::cout << chart.title << '\n' << tools::to_columns(table) << '\n';
  }

  void commit() { file_.commit(); }

 private:
  host::OutputFile file_;
};

}  // namespace triage::pipelines
