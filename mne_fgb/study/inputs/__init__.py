"""What a study is asked, and which recordings and tables it reads."""
