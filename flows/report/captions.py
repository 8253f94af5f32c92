"""Each chart's title, and a line on how to read it."""

CAPTIONS = {
    "steps": (
        "How do the raw counts become the estimate?",
        "Read from the top. A grey bar is a count, and each coloured bar starts where the one "
        "above it ends.",
    ),
    "rows": (
        "How many rows of each list were used?",
        "The hatched part of a bar was set aside, for the reasons in the table.",
    ),
    "overlap": (
        "How do the lists overlap?",
        "Solid bars are people whom the lists hold. The hatched bar is inferred from them: the "
        "longer it is, the more of the estimate rests on the assumptions.",
    ),
    "strata": (
        "How large is each stratum?",
        "A mark is an estimate and its line is the interval. The shape of the mark is the status.",
    ),
    "coverage": (
        "How well is each stratum covered?",
        "Coverage is the share of the estimated people who are on the list. Strata with low "
        "coverage have the largest undercount.",
    ),
    "domains": (
        "How well is each domain covered?",
        "A mark is the share of a group that the list holds, and its vertical line is the "
        "interval. A dip is a group that the list tends to miss.",
    ),
    "trimming": (
        "How does the estimate fall as doubtful records go?",
        "Dropping people who have left lowers the estimate, and dropping residents does not. So "
        "the curve should fall, and then flatten.",
    ),
    "odds_ratios": (
        "What if the lists are not independent?",
        "The estimate assumes an odds ratio of 1. To the right, the lists tend to miss the same "
        "people, and the population is larger than estimated.",
    ),
    "fields": (
        "What does each field contribute?",
        "A bar to the right is evidence that two records are one person, and one to the left that "
        "they are two. Each bit doubles the odds.",
    ),
    "fit": (
        "Where does the model fit worst?",
        "Each dot is a count, and the tick beside it is what the model expects. In a good fit they "
        "nearly coincide. The scale is logarithmic.",
    ),
    "bootstrap": (
        "How does the estimate vary in the bootstrap?",
        "Each replicate is an estimate that chance could have given instead. A long tail or a "
        "second peak means that the interval says more than the estimate.",
    ),
    "rivals": (
        "What do other models and estimators give?",
        "A filled dot far from the estimate means that the choice of model matters. Hollow dots "
        "are only for comparison: they may not suit these data. Rejected rivals are not drawn.",
    ),
    "top_models": (
        "How does the interval depend on the models allowed?",
        "At the left the best model is taken as known. The band widens as the replicates may "
        "choose among more models, and its right end is the interval given.",
    ),
}
