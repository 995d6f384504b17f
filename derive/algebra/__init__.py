"""The normal form: exact zero tests, signs, derivatives and limits of closed forms."""
