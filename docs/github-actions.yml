# Copy to .github/workflows/market.yml, in a repository with your case in market/ and your own checks in checks/.
# requirements.txt names the copy of pricemaker to install.
name: market
on: [push, pull_request]
jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.11"}
      - run: pip install -r requirements.txt
      - run: pricemaker solve market --strategy price --firm Acme --time-limit 300
      - run: pricemaker check --suites checks --junit results/junit.xml --docs results/data-docs
      - uses: actions/upload-artifact@v4
        if: always()
        with: {name: checks, path: results}
