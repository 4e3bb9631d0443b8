# Writes spellings.json: the coefficients of plain fits, sorted. Run it in this folder.
library(splines)
d <- read.csv("../data/cases/formulas.csv")
right <- c(
  "I(2 * age %% 7)", "I(10 * age %/% 10)", "I((2 * age) %% 7)", "I(w / age %% 100 %/% 3)",
  "I(-age %% 7)", "I(age %% 2^2 * x)", "I(2 * k %in% c(1, 2))", "I(x %% 0.1)", "age %% 7",
  "pmax(x, z, w)", "pmin(x, z, 0, na.rm=TRUE)", "I(n1 & n2)", "I(n1 | wet)", "I(!n1)",
  "I(wet & 2 * x > 1)", "I(x > 0 & 1 == n1)", "ifelse(n1, x, 0)",
  "I(wet + dry)", "I(wet - dry)", "I(-wet)", "exp(wet)", "factor(wet + dry)",
  "scale(x, center=1, scale=2)", "scale(w, center=FALSE)", "scale(x, TRUE, TRUE)", "scale(w, F)",
  "scale(x, center=median(x), scale=2*sd(x))", "scale(wet, scale=FALSE)",
  "round(x, 2)", "round(age, -1)", "I(age**12 / 1e18)", "I(-2^2 * x)", "I(2^-x^2)",
  "I(x - mean(x[wet]))", "I(x - mean(x[x > 0 & !wet]))", "I(x / max(x, z))", "I(x / sum(x, w))",
  "I(x - min(x, na.rm=TRUE))", "as.character(k)", "factor(age %/% 20)", "x + offset(-z)",
  "bs(x, df=4)", "z * (x > 0)", "(g + h)/x"
)
left <- c("y + z > 2", "1 + y", "!wet", "y %% 2", "wet & z > 0", "scale(y, 1, 2)")
entry <- function(formula) {
  values <- sprintf("%.12g", sort(coef(lm(as.formula(formula), d))))
  sprintf('"%s": [%s]', formula, paste(values, collapse = ", "))
}
entries <- sapply(c(paste("y ~", right), paste(left, "~ x")), entry)
writeLines(c("{", paste(entries, collapse = ",\n"), "}"), "spellings.json")
