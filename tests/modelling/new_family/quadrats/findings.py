from bayes_secr.report.findings import Findings


class QuadratFindings(Findings):
    title = "Counts in <plots>"

    def methods(self):
        yield "Counts were taken to be Poisson."
